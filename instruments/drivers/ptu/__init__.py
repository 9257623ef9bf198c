"""PicoQuant's PTU recordings. Where the header and the records disagree, the records win."""
