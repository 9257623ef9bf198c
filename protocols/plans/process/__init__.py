"""Measures the element that stands between the two halves."""
