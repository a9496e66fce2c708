"""Data files and runs side by side, for a terminal."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rich.table import Table
from rich.text import Text

from setilc import comparing
from setilc.cli.printing import STYLES, print_json, printable, results, say, width
from setilc.stored import StoredRun

MOST_COLUMNS = 100
MOST_PROBLEMS = 5


def print_comparison(paths: Sequence[Path]) -> None:
    with contextlib.ExitStack() as stack:
        runs = [stack.enter_context(StoredRun(path)) for path in paths]
        names, rows = comparing.names(runs), comparing.figures(runs)
        for heading, more in (
            ("RMS error", comparing.progress(runs)),
            ("Keys that differ", comparing.differences(runs)),
        ):
            indented = [[f"  {label}", *cells] for label, *cells in more]
            rows += [[""], [heading], *indented] if more else []
        _print_table(["", *names], rows)
        for name, run in zip(names, runs, strict=True):
            if reason := run.summary().get("reason"):
                say(f"\n{name}: {reason}")


def print_files(files: Sequence[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        return print_json(files if files[1:] else files[0])
    for file in files:
        columns = file["columns"]
        say(f"{file['path']}{_place(file)}", style="bold")
        header = ["", "name", "unit", "read as", "samples", "first values", "last"]
        _print_table(header, [_row(column) for column in columns[:MOST_COLUMNS]])
        if more := columns[MOST_COLUMNS:]:
            say(f"It has {len(more)} more columns, which --json lists.")
        for line in _timing([column for column in columns if column["kind"] == "signal"]):
            say(line)
        problems = list(dict.fromkeys(filter(None, (column["problem"] for column in columns))))
        for label, lines in (("Assumed", file["assumed"]), ("Problem", problems)):
            for line in lines[:MOST_PROBLEMS]:
                say(f"{label}: {line}", style=STYLES["warn"])
    return None


def _place(file: dict[str, Any]) -> str:
    if file["rows"] is None:
        return ""
    line = "column" if file["sideways"] else "row"
    titles = f"titles in {line} {file['title_row']}, " if file["title_row"] else ""
    return f": {titles}samples in {line}s {file['rows'][0]} to {file['rows'][1]}"


def _row(column: dict[str, Any]) -> list[str]:
    digits = 16 if column["kind"] == "time" and abs(column["last"] or 0) > 1e6 else 6

    def number(value: float | None) -> str:
        return "?" if value is None else f"{value:.{digits}g}"

    cells = [str(column["number"]), column["name"], column["unit"], column["kind"]]
    if not column["samples"]:
        return cells
    first = ", ".join(map(number, column["first"]))
    return [*cells, f"{column['samples']:,}", first, number(column["last"])]


def _timing(signals: Sequence[dict[str, Any]]) -> Iterator[str]:
    clocks: dict[str, list[str]] = {}
    for column in signals:
        if step := column["sample_time"]:
            start = "" if column["start"] is None else f" from {column['start']:.13g} s"
            source = f"by {column['time']}" if column["time"] else "as the file states"
            words = f"a sample every {step:.6g} s{start}, {source}."
        elif column["problem"]:
            continue
        else:
            words = "none. The samples will be taken to be one `sample_time` apart."
        clocks.setdefault(words, []).append(column["name"] or f"column {column['number']}")
    for words, names in clocks.items():
        yield f"Time{f' of {_joined(names)}' * (len(clocks) > 1)}: {words}"


def _joined(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + ", …" * (len(names) > 6)


def _print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(box=None, pad_edge=False)
    for heading in header:
        table.add_column(Text(printable(heading)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    results().print(table, width=width())
