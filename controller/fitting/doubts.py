"""Reasons not to trust a model, each with what to measure next."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np

from controller.fitting.model import Fitted
from setilc_core.signals import Array

Model = TypeVar("Model", bound=Fitted)

TOO_LARGE = 1 / 3
"""The share of an output, or of its peak gain, beyond which an error spoils a model."""


def looseness(model: Fitted) -> float:
    """Return the largest share by which the records leave a gain open, at rest or in motion."""
    return float(np.max(_shares(model)))


def _shares(model: Fitted) -> tuple[Array, Array]:
    """Return each output's gain error and static gain error, as shares of its peak gain."""
    spread = np.vstack([record.u for record in model.records]).std(axis=0)
    peak = np.max(np.abs(model.spectrum.gain) * spread, axis=(0, 2))
    overall = np.maximum(peak, np.max(np.abs(model.static_gain) * spread, axis=1))
    return (
        np.max(model.gain_error * spread, axis=1) / (peak + 1e-300),
        np.max(model.static_gain_error * spread, axis=1) / (overall + 1e-300),
    )


def doubts(model: Fitted) -> Iterator[str]:
    yield from _poor_excitation(model)
    shares, static_shares = _shares(model)
    for i, (channel, share) in enumerate(zip(model.outputs, shares, strict=True)):
        if model.held_out_error[i] > TOO_LARGE:
            yield (
                f"The model misses {model.held_out_error[i]:.0%} of {channel.name}. Either the "
                "excitation is too weak for the noise, or the rig drifts or is far from linear."
            )
        elif share > TOO_LARGE:
            yield (
                f"The gain to {channel.name} is uncertain by {share:.0%} of its peak: the "
                "excitation is too poor to trust. Use longer records with more frequencies."
            )
    duration = max(map(len, model.records)) * model.sample_time
    slowest = 1 / np.min(-model.poles.real)
    if slowest > duration or static_shares.max() > TOO_LARGE:
        yield (
            f"The static gain is poorly known: the slowest time constant is {slowest:.3g} s, and "
            f"the record lasts {duration:.3g} s. Record for longer, unless the rig integrates."
        )


def allow_for_growth(model: Model, growth: Array) -> Model:
    """Count it as error that each output's gain may grow by a factor. The laws then step softly."""
    warnings = [
        f"The gain to {channel.name} rises with the size of the motion, and may be {factor:.2g} "
        "times this model's in a full-sized one. The model's gain error allows for that, so the "
        "first steps will be careful. A larger --amplitude would measure more of it."
        for channel, factor in zip(model.outputs, growth, strict=True)
        if factor > 1 + TOO_LARGE
    ]
    more = (growth - 1)[:, None]
    error = model.spectrum.error + more * np.abs(model.spectrum.gain)
    return replace(
        model,
        spectrum=replace(model.spectrum, error=error),
        static_gain_error=model.static_gain_error + more * np.abs(model.static_gain),
        warnings=(*model.warnings, *warnings),
    )


def _poor_excitation(model: Fitted) -> Iterator[str]:
    u = np.vstack([record.u - record.u.mean(axis=0) for record in model.records])
    u /= u.std(axis=0)
    sizes, mixtures = np.linalg.eigh(u.T @ u / len(u))
    if sizes[0] < 0.02:
        names = [c.name for c, w in zip(model.inputs, mixtures[:, 0], strict=True) if abs(w) > 0.2]
        yield (
            f"The excitation is too poor to trust: {' and '.join(names)} move together, so their "
            "effects cannot be told apart. Give each input its own signal."
        )
    for j, channel in enumerate(model.inputs):
        if sum(_frequencies(record.u[:, j]) for record in model.records) < 8:
            yield (
                f"The excitation is too poor to trust: {channel.name} holds only a few "
                "frequencies, and the model is a guess at all others. Use noise, steps or a sweep."
            )


def _frequencies(u: Array) -> int:
    """Count the spectral lines that hold 99 % of the power. A step holds them all."""
    if not np.ptp(u):
        return 0
    steps = np.abs(np.diff(u))
    if steps.max() > 0.2 * np.ptp(u) and steps.max() > 10 * np.median(steps):
        return len(u)
    power = np.sort(np.abs(np.fft.rfft((u - u.mean()) * np.hanning(len(u)))) ** 2)[::-1]
    return int(np.searchsorted(np.cumsum(power), 0.99 * power.sum())) + 1
