"""Work whose plan is the user's own script."""
