"""Exact counting on time tags in picoseconds."""
