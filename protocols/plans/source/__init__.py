"""Measures the source of pairs itself, with probes on both halves."""
