"""WAV files. Whole numbers are scaled so that full scale is 1."""

import io
import struct
import warnings
from pathlib import Path

import numpy as np

from setilc.tables.limits import MAX_COLUMNS, MAX_ROWS, MAX_VALUES, require_within
from setilc.tables.table import Column, Table
from setilc.tables.telling import tell
from setilc_core.errors import InputError


def is_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RIFX", b"RF64") and start[8:12] == b"WAVE"


def _mended(path: Path) -> io.BytesIO | None:
    """Return the whole samples of a file whose recorder stopped before it wrote their number."""
    with path.open("rb") as file:
        kind, length = struct.unpack("<4sI4x", file.read(12))
        name, size, frame = b"", 0, 1
        while kind == b"RIFF" and name != b"data":
            file.seek(size + size % 2, io.SEEK_CUR)
            name, size = struct.unpack("<4sI", file.read(8))
            if name == b"fmt ":
                frame, size = struct.unpack("<12xH", file.read(14))[0], size - 14
        start = file.tell()
        held = path.stat().st_size - start
        if kind != b"RIFF" or (size <= held and (size or length > start)):
            return None
        held -= held % frame
        file.seek(8)
        between, samples = file.read(start - 12), file.read(4 + held)[4:]
    sizes = struct.pack("<I", start + held - 8), struct.pack("<I", held)
    return io.BytesIO(b"".join([kind, sizes[0], between, sizes[1], samples]))


def read_wav(path: Path) -> Table:
    from scipy.io import wavfile

    try:
        mended = _mended(path)
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always")
            rate, samples = wavfile.read(mended or path)
    except MemoryError:
        raise
    except Exception as error:  # A damaged file fails in struct, NumPy and more.
        fix = "Save it again, as PCM or floating point."
        raise InputError(f"{path} cannot be read as a WAV file ({error}). {fix}") from None
    if not samples.size or not rate:
        raise InputError(f"{path} holds no samples. Save the sound again.")
    if mended or any("EOF" in str(each.message) for each in complaints):
        tell(f"{path} is cut off: it ends early, after {len(samples):,} samples.")
    samples = samples.reshape(len(samples), -1)
    require_within(path, len(samples), MAX_ROWS, "rows")
    require_within(path, samples.shape[1], MAX_COLUMNS, "columns")
    require_within(path, samples.size, MAX_VALUES, "values")
    values = samples.T.astype(float)
    if samples.dtype.kind != "f":  # Only 8 bits are unsigned, and SciPy pads 24 bits to 32.
        values = values / 2.0 ** (8 * samples.itemsize - 1) - (samples.dtype.kind == "u")
    columns = (Column(f"ch{n}", np.array(v), step=1 / rate) for n, v in enumerate(values, 1))
    return Table(path, tuple(columns))
