"""Run folders: the journal, the folder's lock, and reading them back."""
