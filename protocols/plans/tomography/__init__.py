"""A run: one method steps towards one state."""
