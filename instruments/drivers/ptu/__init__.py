"""PicoQuant's PTU recordings. Where the header and the records disagree, the records win.

A file is a `header` and then 32-bit `records`. `recording` turns those into photons, `contents`
keeps their totals and words the warnings, and `counting` counts the pairs.
"""
