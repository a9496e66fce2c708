"""The lines that a check and a run both show: limits, and the forecast."""

import math
from collections.abc import Sequence

import numpy as np

from controller.validation.verdict import Verdict
from setilc.monitor.plots.lines import DASHED, FORESEEN, LIMIT, Line, Style, level
from setilc.monitor.widgets import theme
from setilc.report import views
from setilc_core.channels import Channel, shared_unit
from setilc_core.signals import Array


def limits(
    channels: Sequence[Channel], group: Sequence[int], span: tuple[float, float]
) -> list[Line]:
    """A limit of one channel among several takes that channel's colour."""
    owners: dict[float, list[int]] = {}
    for j in group:
        for value in filter(math.isfinite, (channels[j].min, channels[j].max)):
            owners.setdefault(value, []).append(j)
    lines = []
    for value, (j, *others) in owners.items():
        shared = others or len(group) == 1
        style = LIMIT if shared else Style(theme.channel_colour(j), 1.0, DASHED)
        lines.append(level(value, span, style))
    return lines


def first_forecast(verdict: Verdict) -> Array:
    """Return the RMS error by trial, with a column for each output if validation gave them."""
    by_output = verdict.forecast.output_rms if verdict.forecast else ()
    return np.array(by_output, dtype=float) if by_output else views.forecast_curve(verdict)


def foreseen(
    forecast: Array, outputs: Sequence[Channel], group: Sequence[int], start: int = 0
) -> list[Line]:
    """A forecast over all outputs at once has no place on the axis of one unit among several."""
    if forecast.ndim == 2:
        curves = [forecast[:, j] for j in group]
    else:
        curves = [forecast] * (len(forecast) > 0 and len({c.unit for c in outputs}) == 1)
    unit = shared_unit([outputs[j] for j in group])
    trials = np.arange(start, start + len(forecast), dtype=float)
    read = Channel("Forecast", unit) if len(curves) == 1 else None
    return [Line(trials, views.decades(y), FORESEEN, "forecast", read, False) for y in curves]
