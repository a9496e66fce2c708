"""Writing files whole or not at all: tables, and an input as CSV or as waveforms."""

import contextlib
import csv
import glob
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from setilc_core.channels import Channel
from setilc_core.errors import InputError, StorageError
from setilc_core.signals import Signal


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch file that becomes `path` once it is whole."""
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path} is not a file name in an existing folder. Choose another.")
    draft = path.with_name(f".{path.name}.part")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        fix = "Check the free space, and that no other program has the file open."
        raise StorageError(f"Cannot write {path}: {error.strerror}. {fix}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_signal(path: Path, u: Signal, channels: Sequence[Channel], sample_time: float) -> None:
    table = np.column_stack([np.arange(len(u)) * sample_time, u])
    with replacing(path) as draft:
        write_table(draft, ["t (s)", *(c.label for c in channels)], [table.tolist()])


def write_table(path: Path, header: list[str], parts: Iterable[Iterable[list[float]]]) -> None:
    # A leading apostrophe keeps a spreadsheet from running a name as a formula, and only with
    # a byte-order mark does Excel read µ and ° as UTF-8.
    header = [f"'{name}" if name.lstrip()[:1] in ("=", "+", "-", "@") else name for name in header]
    encoding = "utf-8" if "".join(header).isascii() else "utf-8-sig"
    # Where Excel splits at semicolons, only quotes keep a name in one cell.
    quoted = ";" in "".join(header)
    with path.open("w", newline="", encoding=encoding) as file:
        csv.writer(file, quoting=csv.QUOTE_ALL if quoted else csv.QUOTE_MINIMAL).writerow(header)
        for rows in parts:
            csv.writer(file).writerows(rows)


def waveform_files(path: Path, channels: Sequence[Channel]) -> list[Path]:
    # The number keeps apart names that differ only in what a file's name cannot hold.
    labels = (re.sub(r"[^\w-]+", "_", channel.name)[:40] for channel in channels)
    files = [path.with_stem(f"{path.stem}-{n}-{label}") for n, label in enumerate(labels, 1)]
    return files if channels[1:] else [path]


def waveforms_beside(path: Path) -> list[Path]:
    """Return the existing files that `waveform_files` may name, whatever the channels."""
    return sorted(path.parent.glob(f"{glob.escape(path.stem)}-[1-9]*-*{glob.escape(path.suffix)}"))


def write_waveforms(
    path: Path, u: Signal, channels: Sequence[Channel], sample_time: float, scaled: bool = False
) -> str:
    """Write values alone, a file for each channel, and return what to dial in on the generator."""
    settings = []
    for file, channel, values in zip(waveform_files(path, channels), channels, u.T, strict=True):
        low, high = float(values.min()), float(values.max())
        middle, half = (high + low) / 2, (high - low) / 2
        if scaled:
            values = np.clip((values - middle) / (half or 1), -1, 1)
        with replacing(file) as draft:
            draft.write_text("".join(f"{value!r}\n" for value in values.tolist()), "ascii")
        span, offset = (f"{value:.6g} {channel.unit}".rstrip() for value in (2 * half, middle))
        settings.append(f"{file} ({channel.name}): amplitude {span} peak to peak, offset {offset}.")
    rate, repetition = 1 / sample_time, 1 / (len(u) * sample_time)
    pace = f"{len(u)} points at {rate:.9g} samples a second, or a frequency of {repetition:.9g} Hz."
    return "\n".join([*settings, pace])
