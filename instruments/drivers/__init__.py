"""Drivers for real devices. Each imports its vendor package only when it is opened."""
