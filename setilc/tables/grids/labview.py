"""LabVIEW measurement files (.lvm), whose header states the separator and the decimal mark."""

from collections.abc import Iterator
from dataclasses import replace

from setilc.tables.grids.delimited import add_pieces
from setilc.tables.grids.grid import Grid
from setilc.tables.grids.splitting import split_lines
from setilc.tables.layout import Layout, Mark
from setilc.tables.table import Table
from setilc.tables.text import LongText
from setilc_core.errors import InputError

SIGNATURE = "LabVIEW Measurement"


def read_labview(text: LongText, head: list[str], rest: Iterator[str], layout: Layout) -> Table:
    def one_segment(piece: str) -> str:
        if "X_Value" in piece:
            raise InputError(
                f"{text.path}: a second segment begins. "
                'Save the file with "One header only", or one segment to a file.'
            )
        return piece

    separator = "," if any(line.startswith("Separator,") for line in head) else "\t"
    rows = list(split_lines(text.path, [line.rstrip() for line in head], separator))
    start = next((n for n, (_, row) in enumerate(rows) if row and row[0] == "X_Value"), None)
    if start is None:
        raise InputError(f"{text.path} has no X_Value row, so it holds no LabVIEW data.")
    one_segment("".join(row[0] for _, row in rows[start + 1 :] if row))
    remarks = [row for _, row in rows[:start]]
    stated: Mark = "," if ["Decimal_Separator", ","] in (row[:2] for row in remarks) else "."
    grid = Grid(
        text.path, rows[start:], replace(layout, decimal=layout.decimal or stated), remarks=remarks
    )
    add_pieces(text, grid.body, head, map(one_segment, rest), separator)
    return grid.table()
