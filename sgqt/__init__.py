"""Self-guided quantum tomography."""
