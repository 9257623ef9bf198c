"""From YAML files to one checked `Config`."""
