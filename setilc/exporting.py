"""A run's data in other programs' formats."""

import contextlib
import csv
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from drivers.channels import Channel, Signal
from drivers.errors import InputError, StorageError

if TYPE_CHECKING:
    from setilc.results import Run

MAT_LIMIT = 2**31 - 1024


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


def export(run: "Run", path: Path, best_input: bool) -> None:
    suffix = path.suffix.lower()
    allowed = (".csv", ".h") if best_input else (".npz", ".mat", ".csv", ".h")
    if suffix not in allowed:
        raise InputError(f"{path}: the name must end in one of {', '.join(allowed)}.")
    if path.exists() and path.samefile(run.path):
        raise InputError(f"{path} is the run itself. Choose another name.")
    if str(path.resolve()) in run.experiment.origins and path.exists():
        raise InputError(f"{path} is a file that this run's experiment reads. Choose another name.")
    if run.best_trial is None:
        raise InputError(f"{run.path} has no trials yet. Play some with `setilc resume`.")
    if best_input or suffix == ".h":
        return write_signal(path, run.best_input, run.inputs, run.experiment.sample_time)
    with replacing(path) as draft:
        {".npz": _write_npz, ".mat": _write_mat, ".csv": _write_csv}[suffix](run, draft)
    return None


def write_signal(path: Path, u: Signal, channels: Sequence[Channel], sample_time: float) -> None:
    with replacing(path) as draft:
        if path.suffix.lower() == ".h":
            draft.write_text(_c_header(u, channels, sample_time), encoding="ascii")
        else:
            table = np.column_stack([np.arange(len(u)) * sample_time, u])
            _write_table(draft, ["t (s)", *(c.label for c in channels)], [table.tolist()])


def _signals(run: "Run") -> list[str]:
    first = run[0]
    return [n for n in ("u", "r", "y", "e", "drive", "lateness") if getattr(first, n) is not None]


def _write_npz(run: "Run", path: Path) -> None:
    """Write a trial at a time, so that a run larger than memory can be exported."""
    trials = len(run)
    with zipfile.ZipFile(path, "w") as archive:
        with archive.open("t.npy", "w") as file:
            np.lib.format.write_array(file, run.t)
        for name in _signals(run):
            shape = (trials, *getattr(run[0], name).shape)
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                header = {"descr": "<f8", "fortran_order": False, "shape": shape}
                np.lib.format.write_array_header_1_0(file, header)
                for number in range(trials):
                    file.write(run.signal(name, number).astype("<f8").tobytes())


def _write_mat(run: "Run", path: Path) -> None:
    from scipy.io import savemat

    trials = len(run)
    if trials * max(run[0].u.nbytes, run[0].y.nbytes) > MAT_LIMIT:
        raise InputError(f"{run.path} is past the 2 GB limit of a .mat variable. Export to .npz.")
    arrays = {n: np.stack([run.signal(n, i) for i in range(trials)]) for n in _signals(run)}
    savemat(path, {"t": run.t, **arrays}, appendmat=False, oned_as="column")


def _write_csv(run: "Run", path: Path) -> None:
    experiment = run.experiment
    channels = {"u": run.inputs, "drive": experiment.inputs, "lateness": [Channel("", "s")]}
    names = _signals(run)
    header = ["trial", "t (s)"]
    for name in names:
        header += [f"{name} {c.label.strip()}" for c in channels.get(name, experiment.outputs)]

    def rows(number: int) -> Iterator[list[float]]:
        table = np.column_stack([run.t, *(run.signal(name, number) for name in names)])
        return ([number, *row] for row in table.tolist())

    _write_table(path, header, map(rows, range(len(run))))


def _write_table(path: Path, header: list[str], parts: Iterable[Iterable[list[float]]]) -> None:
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


def _c_header(u: Signal, channels: Sequence[Channel], sample_time: float) -> str:
    # Only characters that can neither end a comment nor splice a line.
    names = ", ".join(re.sub(r"[^A-Za-z0-9 ()%._-]", "_", channel.label) for channel in channels)
    rows = "".join(f"    {{{', '.join(map(repr, row))}}},\n" for row in u.tolist())
    return (
        f"/* The input that setilc learned. Columns: {names} */\n"
        "#ifndef SETILC_INPUT_H\n#define SETILC_INPUT_H\n\n"
        f"#define SETILC_SAMPLES {len(u)}\n#define SETILC_INPUTS {len(channels)}\n"
        f"#define SETILC_SAMPLE_TIME {sample_time!r} /* seconds */\n\n"
        "/* Define this as PROGMEM to keep the table in an AVR's flash. */\n"
        "#ifndef SETILC_STORAGE\n#define SETILC_STORAGE\n#endif\n\n"
        "static const double setilc_input[SETILC_SAMPLES][SETILC_INPUTS] SETILC_STORAGE = {\n"
        f"{rows}}};\n\n#endif\n"
    )
