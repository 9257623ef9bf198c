"""The reading of people's files, however they were saved. From the bottom up:

numbers/      a number, a formula or a range, with its unit
text          bytes to text, in any encoding
cells         delimited text to rows; `workbooks` does the same for .xlsx
separators    decimal marks and thousands separators
arrays        NumPy, MATLAB and HDF5 files, the last two through `containers`
panel/        an SLM's lookup table and wavefront correction
tables/       probes and their counts

A reader refuses with `BadInput`, and tells of a guess through `warnings`. `inputs` remembers which
files were read.
"""
