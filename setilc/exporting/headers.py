"""C headers: one input as a table, or the feedforward as a function. The templates are beside."""

import math
import re
import textwrap
import zlib
from collections.abc import Sequence
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np

from setilc_core.channels import Channel
from setilc_core.errors import InputError
from setilc_core.signals import Array

if TYPE_CHECKING:
    from controller.feedforward.feedforward import Feedforward

LARGEST = float(np.finfo(np.float32).max)
CODE_BYTES = 2000, 3000
"""Flash for the code and its float routines on an AVR: without curves, and with them."""
_SPELT = str.maketrans({"µ": "u", "μ": "u", "°": "deg", "Ω": "Ohm", "²": "2", "³": "3", "·": " "})


def table_header(
    table: Array, inputs: Sequence[Channel], sample_time: float, notes: list[str], name: str | None
) -> str:
    kind = {"float64": "double", "float32": "float"}.get(table.dtype.name, f"{table.dtype.name}_t")
    spelt = _float if kind == "float" else repr
    return _rendered(
        "table.h.jinja",
        "setilc" if name is None else name,
        [
            f"The input that setilc learned. Columns: {_labels(inputs)}",
            *notes,
            f"The table takes {table.nbytes} bytes"
            + ", or half on an AVR" * (kind == "double")
            + ".",
        ],
        rows=[", ".join(map(spelt, row)) for row in table.tolist()],
        type=kind,
        inputs=inputs,
        sample_time=sample_time,
    )


def feedforward_header(feedforward: "Feedforward", notes: list[str], name: str | None) -> str:
    """The filter runs on the reference's increments, which keeps a float's rounding small."""
    filter, inputs, outputs = feedforward.filter, feedforward.inputs, feedforward.outputs
    curves = list(filter.curves)
    level = filter.taps.sum(axis=0)
    # Σ t[i] z[k - i] = level z[k] + Σ c[i] (z[k - i] - z[k - i - 1])
    increments = (np.cumsum(filter.taps, axis=0) - level)[: max(len(filter.taps) - 1, 1)]
    plays = sum(len(curve.x) for curve in curves if curve.kind == "hysteresis")
    leads = [curve.lead for curve in curves if curve.kind in ("position", "speed")]
    remembered = filter.preview + 2 - math.floor(min(leads)) if leads else 0
    floats = (len(increments) + 1 + remembered) * len(outputs) + len(inputs) + plays
    constants = increments.size + level.size + 5 * len(inputs) + sum(2 * len(c.x) for c in curves)
    return _rendered(
        "feedforward.h.jinja",
        "feedforward" if name is None else name,
        [
            f"A feedforward that setilc learned, from {_labels(outputs)} to {_labels(inputs)}.",
            *notes,
            f"RAM: {4 * floats + 12} bytes of state, and no heap. Flash: {4 * constants} bytes of "
            f"tables, and about {CODE_BYTES[bool(curves)]} of code on an AVR.",
        ],
        filter=filter,
        curves=curves,
        level=level,
        increments=increments.transpose(1, 2, 0),
        limits=[_limits(channel, feedforward.sample_time) for channel in inputs],
        plays=plays,
        remembered=remembered,
        inputs=inputs,
        outputs=outputs,
        sample_time=feedforward.sample_time,
    )


def _rendered(template: str, name: str, sentences: list[str], **values: Any) -> str:
    import jinja2

    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", name)):
        raise InputError(
            f"--name is {name!r}. A name in C starts with a letter, and has up to 40 letters, "
            "digits and underscores, as in x_axis."
        )
    environment = jinja2.Environment(
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"single": _float, "singles": _floats}
    text = files("setilc.exporting").joinpath(template).read_text(encoding="ascii")
    # Only characters that can neither end a comment nor splice a line.
    safe = (re.sub(r"[^A-Za-z0-9 ()%.,:'/+_-]", "_", each.translate(_SPELT)) for each in sentences)
    comment = "\n   ".join(line for each in safe for line in textwrap.wrap(each, 92))
    header = environment.from_string(text).render(
        name=name, NAME=name.upper(), comment=comment, **values
    )
    # By this mark the preprocessor tells a second header of the same name from the same one again.
    return header.replace("@MARK@", f"0x{zlib.crc32(header.encode()):08X}UL")


def _labels(channels: Sequence[Channel]) -> str:
    return ", ".join(channel.label for channel in channels)


def _limits(channel: Channel, sample_time: float) -> list[float]:
    """Return min, max, safe and the largest step, with the limits rounded inwards to floats."""

    def inwards(limit: float, way: float) -> float:
        single = np.float32(np.clip(limit, -LARGEST, LARGEST))
        return float(
            np.nextafter(single, np.float32(way * LARGEST))
            if way * (float(single) - limit) < 0
            else single
        )

    step = inwards(channel.max_rate * sample_time, -1)
    return [inwards(channel.min, 1), inwards(channel.max, -1), channel.safe, step]


def _float(value: float) -> str:
    """A compiler warns of a constant that is too small for a float."""
    return f"{np.float32(value if abs(value) > 1e-37 else 0)!s}f"


def _floats(values: Array, indent: int = 4) -> str:
    margin = " " * indent
    listed = ", ".join(map(_float, values))
    return (
        "{" + f"\n{margin} ".join(textwrap.wrap(listed, 96 - indent, break_on_hyphens=False)) + "}"
    )
