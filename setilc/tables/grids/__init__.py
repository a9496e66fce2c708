"""Formats that hold rows of cells: text, logs and workbooks."""
