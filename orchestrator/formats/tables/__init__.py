"""Tables of links, nodes, demands and traces, as CSV, other delimited text or workbooks.

Start with `link_table.py`, which reads a network from a table with a header. A file passes these steps:

1. `sheets.py` turns it into texts, one for each sheet. `workbook.py` does that for .xlsx.
2. `table_parts.py` cuts each text into the tables that it holds, and `ends.py` finds their from and to.
3. `table.py` reads a table by its header. `grid.py`, below it, splits text into rows and cells.

The other readers are `edge_list.py` for links with no header, `demand_table.py` and `demand_matrix.py` for
demands, and `traces.py`. Demands pass through `series.py`, which keeps their times apart.
`node_lookup.py` matches cells to nodes, and `matrix_shapes.py` keeps a matrix from being read as links.
"""
