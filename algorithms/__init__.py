"""Mathematics only: no files, no instruments, no printing."""
