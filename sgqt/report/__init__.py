"""A folder as a web page, saved or live."""
