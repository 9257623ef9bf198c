"""Simulations that end in a folder of figures and tables."""
