"""Calibrating a bench: the steps, the file that they write, and the checks against it."""
