"""The files that describe a panel: its lookup table and its wavefront correction."""
