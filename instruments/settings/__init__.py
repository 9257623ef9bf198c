"""The config's sections that describe real instruments."""
