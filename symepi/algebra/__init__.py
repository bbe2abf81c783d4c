"""Exact polynomials, structured linear algebra, the sign prover and time budgets. No epidemiology."""
