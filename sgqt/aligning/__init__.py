"""The page of `sgqt align`."""
