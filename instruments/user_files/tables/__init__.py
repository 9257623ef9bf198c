"""Users' own tables of probes and counts. `reader.read_table` takes these steps:

layout, matrix     find the header and the rows, which make a `sheet`
headings, columns  gather the evidence about each column, with `spellings` and `labels`
roles              decides which column is which
probes, counting   read those columns' numbers
unread             names the others, where they may matter
"""
