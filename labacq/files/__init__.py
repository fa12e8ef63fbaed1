"""Tables in and out: one reader for files as people save them, and writers that stream.

`reader.read_table` takes a file through these steps:

1. `source` or `workbook` gives its text, and `adapters` recognises a program's own format.
2. `separators`, `layout` and `orientation` find the table among the first lines.
3. `splitting` cuts all lines into cells, `body` keeps the table's rows, and `grid` holds them.
4. When `Table` is asked for a column, `values`, `dates` and `quantities` convert its cells.

It is not `pandas.read_csv`, which must be told the layout, and drops the digits that a value was
written with.
"""
