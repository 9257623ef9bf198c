"""People's files, however they were saved."""
