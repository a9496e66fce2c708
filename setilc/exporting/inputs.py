"""One trial's input, as a table, arrays, a sound, a C header or waveforms."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from setilc.exporting.headers import table_header
from setilc.exporting.target import Origin, own_up, require_fit, write_arrays, write_text
from setilc.stored import StoredRun
from setilc.writing import replacing, waveform_files, write_signal, write_waveforms
from setilc_core.channels import Channel, to_raw, values
from setilc_core.errors import InputError
from setilc_core.signals import Signal

FEWEST_COUNTS = 16
"""A raw signal that spans less than this is in volts or the like, and rounding would ruin it."""


def export_input(
    run: StoredRun,
    path: Path,
    number: int | None,
    waveform: str | None,
    name: str | None,
    table: str | None,
    bits: int | None,
) -> str | None:
    """Return what the user must set on an instrument, if anything."""
    if waveform not in (None, "values", "scaled"):
        raise InputError(f"--waveform is {waveform!r}. Choose values or scaled.")
    require_fit(run, path, (".csv", ".txt") if waveform else (".csv", ".h", ".mat", ".npz", ".wav"))
    trial, step, suffix = run.chosen(number), run.experiment.sample_time, path.suffix.lower()
    origin, settings = Origin.of(run, trial.number), None
    if waveform:
        u, raw = to_raw(trial.u, run.inputs), [channel.raw for channel in run.inputs]
        for file in waveform_files(path, raw):
            require_fit(run, file, (suffix,))
        settings = write_waveforms(path, u, raw, step, scaled=waveform == "scaled")
    elif suffix == ".h":
        rows, notes = _table(
            trial.u, run.inputs, table or ("double" if bits is None else "counts"), bits
        )
        write_text(path, table_header(rows, run.inputs, step, [str(origin), *notes], name))
    elif suffix == ".wav":
        settings = _write_sound(path, to_raw(trial.u, run.inputs), step)
    elif suffix == ".csv":
        write_signal(path, trial.u, run.inputs, step)
    else:
        facts = {"Ts": step, "trial": origin.trial, "simulated": origin.simulated}
        write_arrays(path, {"t": run.t, "u": trial.u} | facts)
    own_up(path, origin.simulated)
    return settings


def _table(
    u: Signal, channels: Sequence[Channel], kind: str, bits: int | None
) -> tuple[np.ndarray, list[str]]:
    """Return the values in their C type, and sentences on how to read them."""
    if kind not in ("double", "float", "counts"):
        raise InputError(f"--table is {kind!r}. Choose double, float or counts.")
    if kind != "counts":
        if bits is not None:
            raise InputError(f"--bits is for a table of counts, not of {kind}. Leave one out.")
        return u.astype(np.float32 if kind == "float" else float), []
    offset, scale = values(channels, "offset"), values(channels, "scale")
    low, high = values(channels, "min"), values(channels, "max")
    if bits is not None:
        if isinstance(bits, bool) or bits not in range(2, 33):
            raise InputError(f"--bits is {bits!r}. A converter has from 2 to 32.")
        if not np.isfinite(high - low).all():
            raise InputError("--bits needs every input's `min` and `max`, and this run lacks one.")
        offset, scale = low, (high - low) / (2**bits - 1)
    # Rounding must not take a value past a limit that lies between two counts.
    first, last = np.sort([(low - offset) / scale, (high - offset) / scale], axis=0)
    counts = np.clip(np.round((u - offset) / scale), np.ceil(first - 1e-6), np.floor(last + 1e-6))
    span = np.where(np.isfinite(last - first), last - first, np.ptp(counts, axis=0))
    if (bits is None and span.min() < FEWEST_COUNTS) or np.abs(counts).max() >= 2**32:
        raise InputError(
            "This run does not say what one count of its converter is. Give --bits, and each "
            "input's `min` and `max` become the converter's first and last count."
        )
    # The type holds the whole range, so that every export of this rig has the same.
    ends = np.concatenate([counts.ravel(), np.ceil(first - 1e-6), np.floor(last + 1e-6)])
    ends = ends[np.abs(ends) < 2**32]
    smallest = np.min_scalar_type(
        int(ends.max() if ends.min() >= 0 else -max(-ends.min(), ends.max() + 1))
    )
    return counts.astype(smallest), [
        f"{c.label} is {a:.9g} plus {b:.9g} times its count."
        for c, a, b in zip(channels, offset, scale, strict=True)
    ]


def _write_sound(path: Path, raw: Signal, sample_time: float) -> str | None:
    """Write 32-bit floats, whose full scale is 1."""
    from scipy.io import wavfile

    rate, peak = round(1 / sample_time), float(np.abs(raw).max())
    if not (math.isclose(rate * sample_time, 1, rel_tol=1e-5) and 4 * raw.shape[1] * rate < 2**32):
        raise InputError(
            f"{path}: a WAV file cannot have {1 / sample_time:.9g} samples a second. Export to "
            ".csv, with --waveform if it is for a generator."
        )
    with replacing(path) as draft:
        wavfile.write(draft, rate, (raw / max(peak, 1)).astype(np.float32))
    return (
        f"Wrote {path}, scaled to fit: its full scale stands for {peak:.9g}." if peak > 1 else None
    )
