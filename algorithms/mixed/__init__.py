"""The likelihood fit of a density matrix, its rank, and intervals that cover."""
