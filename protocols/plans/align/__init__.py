"""Aligning by hand, while the rates are counted without a break."""
