"""SBML: checking a document, translating its mathematics, and turning it into a declaration."""
