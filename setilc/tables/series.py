"""One signal that is wrapped across lines, as earthquake records are."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from setilc.tables.facts import apply_facts, facts_in_text
from setilc.tables.grids.cells import NUMBER, parse_cells
from setilc.tables.grids.literals import is_literal, without_brackets
from setilc.tables.grids.splitting import COMMENT, find_separator
from setilc.tables.layout import Layout, Mark
from setilc.tables.limits import MAX_ROWS, require_within
from setilc.tables.table import Column, Table
from setilc.tables.telling import tell
from setilc.tables.units import parse_unit, stated_unit
from setilc_core.errors import InputError

_COUNT, _STEP = r"(?P<count>\d+)", r"(?P<step>\d*\.?\d+(?:E[+-]?\d+)?)"
_RATE = r"(?P<rate>[1-9]\d*\.?\d*)"
_ANNOUNCEMENTS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"NPTS\s*=\s*{_COUNT}[\s,]*DT\s*=\s*{_STEP}",  # PEER
        rf"(?<!\d){_COUNT}[\s,]+{_STEP}[\s,]+NPTS[\s,]+DT",  # PEER, before 2008
        rf"(?<!\d){_COUNT}\s+points\D* (?:spaced at|spacing of)\s+{_STEP}\s*s",  # CSMIP and others
        rf"(?<!\d){_COUNT}\s+\w+ points at\s+{_RATE}\s*pts/sec",  # CSMIP volume 1
        rf"(?<!\d){_COUNT} samples, {_RATE} sps",  # SLIST
        rf"(?<!\d){_COUNT}\s+[a-z. ]+ pts, approx",  # COSMOS
    )
]
_COUNTS = re.compile(r"Scale Factor\s+(\d+\.?\d*)\((\w+)\)/([1-9]\d*\.?\d*)")  # K-NET
_SMC = re.compile(r"[1-4] ((UN)?CORRECTED ACCELEROGRAM|VELOCITY|DISPLACEMENT)\s*")  # USGS
_SMC_UNITS = {"acceleration": "cm/s2", "velocity": "cm/s", "displacement": "cm"}
_SMC_COUNT, _SMC_RATE, _COSMOS_STEP = 16, 49, 33
"""Their places among the numbers of the header."""
_QUANTITY = re.compile(r"\b(acc|vel|disp)", re.IGNORECASE)
_QUANTITIES = {"acc": "acceleration", "vel": "velocity", "disp": "displacement"}
_UNIT = re.compile(
    r"(?:units(?: of| are|\s*[:=])|\bin(?! a\b))\s*\(?\b(?=([\w/^²]+))", re.IGNORECASE
)
_FORTRAN = re.compile(r"\(\d+[FEI](\d+)(?:\.\d+)?\)", re.IGNORECASE)
_SIGN = re.compile(r"(?<=[\d.])(?=-)")
_ONLY_NUMBERS = re.compile(r"[\d\s.,;eE+-]+")
_MOST_ABOVE = 200


@dataclass
class _Block:
    """Consecutive lines of numbers, with the text above them."""

    above: list[str] = field(default_factory=list)
    cells: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def widths(self) -> list[int]:
        """Return how many numbers each of the first lines holds."""
        return list(Counter(self.lines[:1000]).values())

    def announcement(self) -> re.Match[str] | None:
        return next(filter(None, map(_announcement, self.above[::-1])), None)


def is_record(head: Sequence[str]) -> bool:
    """Say whether the text announces a series, and does not list it with its times."""
    lines = [line[:300] for line in head[:_MOST_ABOVE]]
    if _SMC.fullmatch(lines[0]):
        return True
    stating = [line for line in lines if _announcement(line) or _COUNTS.match(line)]
    # A table that was made from a record may keep its header, as a comment or above its titles.
    blocks = (
        [] if all(map(COMMENT.match, stating)) else list(_blocks(head[: 2 * _MOST_ABOVE], ".", 0))
    )
    if not blocks:
        return False
    above, width = "".join(blocks[-1].above[-1:]), blocks[-1].widths()[0]
    return width != 2 and (bool(_announcement(above)) or len(_cells(above, ".", 0)) != width)


def read_series(path: Path, head: list[str], rest: Iterator[str], layout: Layout) -> Table:
    """Each announced block of numbers is a column. With none announced, the longest one is."""
    pieces: Iterable[str] = itertools.chain(["\n".join(head)], rest)
    if literal := is_literal(head):
        pieces = map(without_brackets, pieces)
    lines = (line for piece in pieces for line in piece.split("\n"))
    mark, blocks = layout.decimal or ("." if literal else _mark(path, head)), []
    for block in _blocks(lines, mark, layout.title_row or 0):
        require_within(path, len(block.cells), MAX_ROWS, "values")
        blocks.append(block)
    if not blocks:
        raise InputError(f"{path} holds no lines of numbers.")
    if (
        blocks[1:]
        and len(blocks[0].cells) > _SMC_RATE
        and _SMC.fullmatch("".join(blocks[0].above[:1]))
    ):
        blocks[1].above = [_smc_announcement(blocks[0])]
    for reals, block in itertools.pairwise(blocks):
        if "Real-header" in "".join(reals.above) and len(reals.cells) > _COSMOS_STEP:
            block.above.append(f"dt = {reals.cells[_COSMOS_STEP]}")
    if not (chosen := [block for block in blocks if block.announcement()]):
        chosen = [longest := max(blocks, key=lambda block: len(block.cells))]
        if layout.title_row is None and not literal:
            _require_plain_start(path, longest, mark)
        if blocks[1:]:
            rows = f"rows {longest.lines[0]} to {longest.lines[-1]}"
            tell(f"{path} has several blocks of numbers. The longest was read: {rows}.")
    columns = [_column(path, block, mark) for block in chosen]
    return Table(path, tuple(columns))


def _mark(path: Path, head: list[str]) -> Mark:
    """Commas are decimal ones where something else divides the numbers."""
    later = [line for line in head[len(head) // 2 :] if _ONLY_NUMBERS.fullmatch(line)]
    commas = "," in (text := "".join(later)) and "." not in text
    return "," if commas and find_separator(path, later, None) != "," else "."


def _require_plain_start(path: Path, block: _Block, mark: Mark) -> None:
    """Many formats begin with a header of numbers: a shorter line, or one of whole numbers."""
    widths = block.widths()
    first, later = block.cells[: widths[0]], block.cells[widths[0] :][-20:]
    whole = all(cell.lstrip("-").isdecimal() for cell in first) and any(map(int, first))
    if widths[2:] and (
        widths[0] < widths[1] == widths[2] or (whole and all(mark in c for c in later))
    ):
        raise InputError(
            f"{path}, row {block.lines[0]} is unlike the later rows, and may hold no samples. Set "
            "the `header` option to the last row above the samples, or to false if there is none."
        )


def _smc_announcement(header: _Block) -> str:
    """Put in words what this format states by the places of its numbers."""
    quantity = next(name for key, name in _QUANTITIES.items() if key in header.above[0].lower())
    count, rate = (
        header.cells[_SMC_COUNT],
        parse_cells(header.cells, "numbers", ".", stated=True)[0][_SMC_RATE],
    )
    return f"{quantity} in {_SMC_UNITS[quantity]}: NPTS={count}, DT={1 / rate}"


def _announcement(line: str) -> re.Match[str] | None:
    return next(filter(None, (each.search(line[:300]) for each in _ANNOUNCEMENTS)), None)


def _blocks(lines: Iterable[str], mark: Mark, skipped: int) -> Iterator[_Block]:
    block, width = _Block(), 0
    for number, line in enumerate(lines, 1):
        cells = _cells(line, mark, width)
        numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in cells)
        # A line with a bad cell is a fault in the block, and not text above it or below it.
        spoilt = 2 * numbers > len(cells) if block.cells else 2 < numbers == len(cells) - 1
        if number > skipped and (numbers == len(cells) or (spoilt and not _announcement(line))):
            block.cells += cells
            block.lines += [number] * len(cells)
            continue
        if block.cells:
            yield block
            block = _Block()
        block.above = [*block.above[-_MOST_ABOVE:], " ".join(line[:300].lstrip("#% ").split())]
        width = int(found[1]) if (found := _FORTRAN.search(line)) else 0
    if block.cells:
        yield block


def _cells(line: str, mark: Mark, width: int) -> list[str]:
    """Fortran leaves no space between numbers that fill their fields."""
    cells = _SIGN.sub(" ", line).replace(";", " ").replace("," if mark == "." else " ", " ").split()
    if width and any(len(cell) > width for cell in cells):
        return [line[n : n + width].strip() for n in range(0, len(line.rstrip()), width)]
    return cells


def _column(path: Path, block: _Block, mark: Mark) -> Column:
    values, fault = parse_cells(block.cells, "numbers", mark, stated=True)
    lines = np.array(block.lines, np.int32)
    facts = [fact for line in block.above for fact in facts_in_text(line)]
    column = apply_facts(Column("", values, fault=fault, lines=lines), facts)
    if announced := block.announcement():
        stated = {name: float(number) for name, number in announced.groupdict().items()}
        count = int(announced["count"])
        if not count <= len(values) < count + block.widths()[0]:  # The last line may be padded.
            raise InputError(
                f"{path} announces {count:,} values, but rows {lines[0]} to {lines[-1]} hold "
                f"{len(values):,}. Copy the file again, or correct its count. If it is a table, "
                "set the `series` option to false."
            )
        line = max(n for n, text in enumerate(block.above) if _announcement(text))
        near = " ".join([*block.above[line:], *block.above[line - 1 : line]])
        quantity = _QUANTITY.search(near)
        return replace(
            column,
            title=_QUANTITIES[quantity[1].lower()] if quantity else "",
            values=values[:count],
            lines=lines[:count],
            unit_row=_unit(near),
            step=1 / stated["rate"] if "rate" in stated else stated.get("step") or column.step,
        )
    if counts := next(filter(None, map(_COUNTS.match, block.above)), None):
        values = values * (float(counts[1]) / float(counts[3]))
        tell(f"{path}: its counts were scaled to {counts[2]}, and their mean was taken off.")
        return replace(
            column, title="acceleration", values=values - np.nanmean(values), unit_row=counts[2]
        )
    return replace(column, shared_unit=column.shared_unit or _unit(" ".join(block.above[-10:])))


def _unit(text: str) -> str:
    return next(filter(parse_unit, _UNIT.findall(text)), "") or stated_unit(text)
