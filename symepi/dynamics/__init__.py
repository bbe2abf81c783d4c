"""What every analysis shares: the kind of system, its flows, invariant sets, and the theorems proved so far."""
