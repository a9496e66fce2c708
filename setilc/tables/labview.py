"""LabVIEW measurement files (.lvm), whose header states the separator, decimal mark and step."""

import re
from dataclasses import replace
from pathlib import Path

from setilc.tables.cells import NUMBER, Mark
from setilc.tables.delimited import split_lines
from setilc.tables.grid import read_grid
from setilc.tables.table import Table
from setilc_core.errors import InputError

SIGNATURE = "LabVIEW Measurement"


def read_labview(path: Path, text: str, decimal: Mark | None) -> Table:
    separator = "," if re.search(r"^Separator,", text, re.MULTILINE) else "\t"
    lines = [line.rstrip() for line in text.split("\n")]
    rows = list(split_lines(path, lines, separator))
    starts = [n for n, (_, row) in enumerate(rows) if row and row[0] == "X_Value"]
    if not starts:
        raise InputError(f"{path} has no X_Value row, so it holds no LabVIEW data.")
    if starts[1:]:
        raise InputError(
            f"{path}, row {rows[starts[1]][0]}: a second segment begins. "
            'Save the file with "One header only", or one segment to a file.'
        )
    fields = {row[0]: row[1:] for _, row in rows[: starts[0]] if row}
    stated = fields.get("Decimal_Separator", [])[:1]
    table = read_grid(path, rows[starts[0] :], decimal or ("," if stated == [","] else "."))

    units = ["s", *fields.get("Y_Unit_Label", []), *[""] * len(table.columns)]
    columns = tuple(
        replace(column, unit_row=unit) for column, unit in zip(table.columns, units, strict=False)
    )
    cells = [cell for cell in fields.get("Delta_X", []) if NUMBER.fullmatch(cell)]
    steps = sorted({float(cell.replace(",", ".")) for cell in cells})
    if steps[1:]:
        raise InputError(
            f"{path}: its channels have different time steps (Delta_X from {steps[0]:g} to "
            f"{steps[-1]:g} s). Save them at one rate."
        )
    return replace(table, columns=columns, step=steps[0] if steps and steps[0] > 0 else None)
