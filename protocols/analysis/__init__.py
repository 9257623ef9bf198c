"""What can be learnt from a journal or a table. Nothing here opens an instrument."""
