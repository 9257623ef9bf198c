"""Scans that measure the bench, and the file that keeps what they find."""
