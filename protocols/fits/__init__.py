"""Fits as JSON documents, the same for a journal and for a table."""
