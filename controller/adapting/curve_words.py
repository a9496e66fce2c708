"""A rig's curves in an engineer's words. Only what stands out from the doubt is said."""

import numpy as np

from controller.adapting.curves import Curve
from controller.adapting.ensemble import Ensemble
from controller.adapting.stiffness import stiffness
from setilc_core.channels import Channel
from setilc_core.signals import Array, Signal
from setilc_core.units import amount

NOTABLE = 0.03
"""A smaller change of gain or stiffness is not worth a word."""
DISORDER = 0.25
"""Hysteresis lowers the gain after a reversal. A fit that raises it by this share is not named."""
NARROW = 0.1
"""Slack that is taken up within this share of the input's travel cannot be told from friction."""
DEAD, ALIVE = 0.15, 0.7
"""In a dead zone the slope is below the first share of that at full travel. Unlike a square
law's, it is above the second share soon after."""


def curve_words(curve: Curve, rig: Ensemble, drive: Channel, u: Signal, y: Signal) -> str:
    """`drive` is the curve's input, and u and y are the first trial."""
    if curve.kind in ("hysteresis", "speed"):
        friction, lag = (
            _against_motion(rig, kind, curve.input) for kind in ("speed", "hysteresis")
        )
        # Where a rig sticks, its speed is lost in noise, and the fit takes some friction for slack.
        if friction > lag:
            worth = amount(friction + max(lag, 0), drive.unit, 2)
            return f"friction worth {worth}" * (curve.kind == "speed" and friction > 0)
        width = 2 * lag / np.ptp(curve.seen)
        # Weights that pull against each other are a fit's makeshift, and no loop of the rig's.
        orderly = curve.kind == "hysteresis" and np.cumsum(curve.y[::-1]).max() < DISORDER
        said = orderly and width >= 0.005
        # Slack that is all taken up early in the travel does what friction does.
        early = curve.x < NARROW * np.ptp(curve.seen)
        if said and -curve.y[early] @ curve.x[early] > 0.7 * lag:
            return f"friction or backlash worth {amount(lag, drive.unit, 2)}"
        return f"hysteresis of {100 * width:.0f} % of the travel" * bool(said)
    x = u[:, curve.input] if curve.kind == "input" else y[:, curve.output]
    # The steps that are kept need not reach back to the first trial.
    rest = float(np.clip(np.mean(x) if rig.periodic else x[0], *curve.seen))
    far = max(curve.seen, key=lambda end: abs(end - rest))
    if curve.kind == "position":
        there, here = (stiffness(rig, 0 * y + at)[curve.output] for at in (far, rest))
        return _change("the stiffness", there / here)
    near, full = (
        _slope(curve, at, 0.05 * abs(far - rest)) for at in (rest, far - 0.05 * (far - rest))
    )
    if curve.kind == "output":
        return _change("the gain", near / full)
    if dead := _dead_zone(curve, rest, far, full):
        return f"a dead zone of {amount(dead, drive.unit, 2)}"
    return _change("the gain", full / near)


def _against_motion(rig: Ensemble, kind: str, j: int) -> float:
    """Return the drive that an input's curve of this kind takes away, whichever way it moves."""
    for curve in rig.curves:
        if (curve.kind, curve.input) == (kind, j) and kind == "hysteresis":
            # Half-way along a sweep, each operator lags by its radius, unless it has yet to move.
            return float(-curve.y @ np.clip(np.ptp(curve.seen) / 2 - curve.x, 0, curve.x))
        if (curve.kind, curve.input) == (kind, j):
            speeds = np.linspace(0.3, 0.8, 20) * max(np.abs(curve.seen))
            friction = np.polyfit(speeds, (curve.at(-speeds) - curve.at(speeds)) / 2, 1)[1]
            return float(friction * (friction > np.interp(speeds[0], curve.x, curve.band)))
    return 0.0


def _slope(curve: Curve, at: Array | float, side: float) -> Array:
    at = np.asarray(at)
    low, high = np.maximum(at - side, curve.seen[0]), np.minimum(at + side, curve.seen[1])
    return np.asarray((curve.at(high) - curve.at(low)) / np.maximum(high - low, side))


def _dead_zone(curve: Curve, rest: float, far: float, full: Array) -> float:
    """Return how far the input must go from rest before the rig answers, or 0."""
    x = np.linspace(rest, far, 200)
    slope = _slope(curve, x, abs(far - rest) / 200) / full
    edge, alive = int(np.argmax(slope > DEAD)), int(np.argmax(slope > ALIVE))
    return abs(x[(edge + alive) // 2] - rest) if edge > 1 and alive < 2 * edge else 0.0


def _change(what: str, factor: Array) -> str:
    if factor >= 20:
        return f"{what} rises from next to nothing at rest"
    if factor >= 2:
        return f"{what} rises {factor:.2g}-fold at full travel"
    if abs(factor - 1) < NOTABLE:
        return ""
    share = 5 * round(20 * abs(float(factor) - 1))
    return f"{what} {'rises' if factor > 1 else 'falls'} by {share} % at full travel"
