"""Fits and their results, the same for a journal and for a table."""
