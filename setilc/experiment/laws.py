"""The `law` section."""

import math
from collections.abc import Sequence

from controller.problem import Filter, Gain, Gradient, LawSettings, Optimal
from setilc.experiment.arrays import Clock
from setilc.experiment.keys import BadKey, suggest
from setilc.experiment.schema import ExperimentKeys, LawKeys, WeightKeys
from setilc_core.channels import Channel
from setilc_core.setup import Setup
from setilc_core.signals import Signal

OWN_KEYS = {"gain": ("Xi", "Gamma", "lead"), "optimal": ("weights", "learn"), "gradient": ("step",)}


def build_law(keys: LawKeys, inputs: Sequence[Channel], outputs: int, clock: Clock) -> LawSettings:
    for kind, names in OWN_KEYS.items():
        for name in names:
            if kind != keys.type and getattr(keys, name) is not None:
                raise BadKey(
                    ("law", name), f"belongs to `type: {kind}`. Remove it, or change type."
                )
    rule: Gain | Optimal | Gradient
    if keys.type == "gain":
        rule = _gain(keys, len(inputs), outputs, clock)
    elif keys.type == "optimal":
        rule = _optimal(keys, inputs, outputs, clock)
    else:
        rule = Gradient(keys.step)
    smoothing = None
    if keys.filter is not None:
        smoothing = Filter(keys.filter.cutoff, keys.filter.order)
        if smoothing.cutoff >= (nyquist := 0.5 / clock.sample_time):
            complaint = f"is {smoothing.cutoff:g} Hz. It must be below half the sample rate"
            raise BadKey(("law", "filter", "cutoff"), f"{complaint}, {nyquist:g} Hz.")
    averaging = keys.averaging
    if averaging is None:
        averaging = "auto" if keys.type == "optimal" else False
    return LawSettings(rule, smoothing, averaging, keys.adapt or False)


def settle_adapt(keys: ExperimentKeys) -> LawKeys:
    """Write `adapt` out, so that a stored run without it is known to be of release 1.0."""
    law, weights = keys.law, keys.law.weights or WeightKeys()
    if law.type != "optimal":
        if law.adapt:
            raise BadKey(("law", "adapt"), "belongs to `type: optimal`. Remove it, or change type.")
        return law
    if keys.model is None:
        return law if law.adapt is False else law.model_copy(update={"adapt": True})
    if law.adapt is not None:
        return law
    own_design = any(part is not None for part in (weights.input, weights.change, law.filter))
    corrected = "corrected" in (keys.model.learned or {})
    return law.model_copy(update={"adapt": False if own_design else corrected or "auto"})


def require_learnable(keys: ExperimentKeys, setup: Setup) -> None:
    """With no model, only the adapting law can run, and only the limits can size its probes."""
    if keys.law.type != "optimal" or not keys.law.adapt:
        needs = "`adapt: false`" if keys.law.type == "optimal" else f"`type: {keys.law.type}`"
        fix = "Add one, or let `setilc identify` measure one, or remove `law` to learn without."
        raise BadKey(("model",), f"is missing. {fix[:-1]}: {needs} needs a model.")
    for j, channel in enumerate(setup.inputs):
        if not math.isfinite(channel.max - channel.min):
            raise BadKey(
                ("inputs", j),
                "needs `min` and `max`: with no `model`, its range sizes the first, gentle probes.",
            )


def _gain(keys: LawKeys, inputs: int, outputs: int, clock: Clock) -> Gain:
    if keys.lead is not None and keys.Gamma is None:
        raise BadKey(
            ("law", "lead"), "applies to Gamma, which is not given. Add it, or remove lead."
        )
    if (keys.lead or 1) >= clock.samples:
        raise BadKey(("law", "lead"), f"must be shorter than the trial's {clock.samples} samples.")
    Xi, Gamma = (
        None if value is None else clock.matrix(key, value, (inputs, "input"), (outputs, "output"))
        for key, value in ((("law", "Xi"), keys.Xi), (("law", "Gamma"), keys.Gamma))
    )
    return Gain(Xi, Gamma, keys.lead or 1)


def _optimal(keys: LawKeys, inputs: Sequence[Channel], outputs: int, clock: Clock) -> Optimal:
    def weight(name: str, length: int, noun: str) -> Signal | None:
        key, value = ("law", "weights", name), getattr(keys.weights or WeightKeys(), name)
        if value is None:
            return None
        weights = clock.vector(key, value, length, noun, spread=True)
        if (weights < 0).any():
            raise BadKey(key, "is negative. A weight must be 0 or more at every step.")
        return weights

    error, change = weight("error", outputs, "output"), weight("change", len(inputs), "input")
    if error is not None and not error.any():
        raise BadKey(("law", "weights", "error"), "is zero at every step. Let some sample count.")
    if change is not None:
        change = clock.constant(("law", "weights", "change"), change)
    return Optimal(error, weight("input", len(inputs), "input"), change, _learn(keys, inputs))


def _learn(keys: LawKeys, inputs: Sequence[Channel]) -> tuple[int, ...] | None:
    if keys.learn is None:
        return None
    names = [channel.name for channel in inputs]
    if not keys.learn:
        raise BadKey(("law", "learn"), f"is empty. Name some of {', '.join(names)}.")
    for i, name in enumerate(keys.learn):
        if name not in names:
            raise BadKey(
                ("law", "learn", i), f"is `{name}`, which is no input. {suggest(name, names)}"
            )
    return tuple(j for j, name in enumerate(names) if name in keys.learn)
