"""A scan of one or two config keys, or of a table of states."""
