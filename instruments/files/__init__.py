"""The reading of people's files, however they were saved. From the bottom up:

inputs      a file's bytes and text, the warnings of a reader, and which files a command has read
numbers     a number, a formula or a range, and units
arrays      NumPy, MATLAB and HDF5 files
grid        text or a workbook as rows of cells, for all the readers below
operators   the target of a fit: a state or an operator
headings    what a heading or a label means
sheet       a table's header and columns, found among titles and totals
probes      a table's probes, in each layout
counts      its counts, times and accidentals
tables      probes and their counts, and lists of states
lookup      an SLM's lookup table
correction  an SLM's wavefront correction

A reader refuses with `BadInput`, and tells of a guess through `inputs.caution`.
"""
