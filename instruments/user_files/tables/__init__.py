"""Users' own tables of projectors and counts."""
