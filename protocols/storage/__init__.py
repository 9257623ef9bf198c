"""Run folders: the journal, the lock, and reading them back."""
