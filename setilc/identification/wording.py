"""An identified model in an engineer's words, and as JSON."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from controller.fitting.model import Fitted
from setilc.experiment.keys import count

_SHOWN_MODES = 6


def title(model: Fitted) -> str:
    return (
        f"A stable model of order {model.order} at {1 / model.sample_time:g} Hz, "
        f"from {count(len(model.records), 'record')}"
    )


def brief(model: Fitted) -> str:
    inputs, outputs = (
        ", ".join(c.name for c in side) if len(side) < 4 else count(len(side), noun)
        for side, noun in ((model.inputs, "input"), (model.outputs, "output"))
    )
    warned = f", {count(len(model.warnings), 'warning')}" * bool(model.warnings)
    return (
        f"{inputs} to {outputs}, order {model.order} at {1 / model.sample_time:g} Hz, "
        f"held-out error {100 * model.held_out_error.max():.3g} %{warned}"
    )


def describe(model: Fitted) -> list[str]:
    lines = []
    for heading, facts in _sections(model):
        lines += [heading, *(f"  {label:<18}{text}" for label, text in facts)]
    return lines


def rows(model: Fitted) -> list[tuple[str, str]]:
    (_, whole), *outputs = _sections(model)
    return whole + [(f"{name}: {label}", text) for name, facts in outputs for label, text in facts]


def _sections(model: Fitted) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """Yield the facts of the whole model, and then those of each output."""
    delays = [
        f"{count(d, 'sample')} on {c.name}"
        for d, c in zip(model.delays, model.inputs, strict=True)
        if d
    ]
    point = zip(model.inputs + model.outputs, [*model.u0, *model.y0], strict=True)
    facts = [
        ("Modes", _modes(model)),
        ("Dead time", ", ".join(delays) or "none"),
        ("Feedthrough", "yes" if model.D.any() else "none"),
        ("Operating point", ", ".join(f"{c.name} {c.amount(value)}" for c, value in point)),
    ]
    yield title(model), facts
    source = "what did not repeat" if model.repeated else "estimated, as no record was repeated"
    for i, output in enumerate(model.outputs):
        gains = zip(model.static_gain[i], model.static_gain_error[i], model.inputs, strict=True)
        errors = zip(model.gain_error[i], model.inputs, strict=True)
        facts = [
            ("Held-out error", f"{100 * model.held_out_error[i]:.3g} % of its deviation"),
            ("Static gain", ", ".join(f"{k:.3g} ± {e:.2g} from {c.name}" for k, e, c in gains)),
            ("Gain error", ", ".join(f"up to {e:.2g} from {c.name}" for e, c in errors)),
            ("Error floor", f"about {output.amount(float(f'{model.noise[i]:.2g}'))} RMS: {source}"),
        ]
        yield output.label, facts


def summary(model: Fitted) -> dict[str, Any]:
    names = ("u0", "y0", "held_out_error", "noise", "static_gain", "gain_error")
    return {
        "order": model.order,
        "sample_time": model.sample_time,
        "inputs": [channel.name for channel in model.inputs],
        "outputs": [channel.name for channel in model.outputs],
        "delays": list(map(int, model.delays)),
        **{name: getattr(model, name).tolist() for name in names},
        "warnings": list(model.warnings),
    }


def _modes(model: Fitted) -> str:
    """List the time constants, and each resonance with its damping ratio."""
    words = [
        f"{abs(s) / (2 * np.pi):.3g} Hz (damping {-s.real / abs(s):.2g})"
        if s.imag > -0.3 * s.real
        else f"{-1 / s.real:.3g} s"
        for s in model.poles
        if s.imag >= 0.3 * s.real
    ]
    more = f", and {len(words) - _SHOWN_MODES} more" * (len(words) > _SHOWN_MODES)
    return ", ".join(words[:_SHOWN_MODES]) + more
