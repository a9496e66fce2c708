"""A rig's nonlinearity, as static curves around its linear response G:

    h(y) = G v + d,    v = f(u) + hysteresis(u) + n(y) + m(speed of y).

f is an amplifier or a dead zone, h a sensor, n a spring or gravity, and m friction. d is all else
that repeats. The drive v is in the input's unit. With no curves, v = u and h(y) = y.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from setilc_core.signals import Array, Signal

Kind = Literal["input", "hysteresis", "position", "speed", "output"]
LOADS: tuple[Kind, Kind] = ("position", "speed")
INVERSIONS = 30
"""Rounds in which hysteresis is undone. Each leaves at most its share of the drive."""


@dataclass(frozen=True, eq=False)
class Curve:
    """A table, with straight lines between its points and beyond its ends.

    Kind        `x` is                        `y` is
    input       the input                     f, which rises
    hysteresis  each play operator's radius   its weight in the drive; see `slack`
    position    the output                    n, added to the drive
    speed       the output's change a sample  m, added to the drive; see `speed`
    output      the output                    h, which rises
    """

    kind: Kind
    input: int
    """The input that it shapes, or whose drive it adds to. An output's curve has none."""
    output: int
    """The output that it reads. The curves of an input read none."""
    x: Array
    y: Array
    band: Array
    """Two standard deviations of `y`. For hysteresis: of what it adds, 2 x after a reversal."""
    words: str = ""
    """As in "a dead zone of 0.2 V". Empty if nothing stands out from the doubt."""
    lead: float = 0.0
    """A load acts without the input's dead time, so it reads the output this many samples ahead."""
    seen: tuple[float, float] = (-np.inf, np.inf)
    """The stretch of `x` over which the rig has been. The rest of the table is a guess."""

    def at(self, x: Array) -> Array:
        return through(x, self.x, self.y)

    def inverse(self, y: Array) -> Array:
        return through(y, self.y, self.x)


@dataclass(frozen=True, eq=False)
class Curves:
    each: tuple[Curve, ...] = ()
    periodic: bool = False
    """The signals that it is given are periods."""

    def __iter__(self) -> Iterator[Curve]:
        return iter(self.each)

    def __bool__(self) -> bool:
        return bool(self.each)

    def of_kind(self, kind: Kind) -> list[Curve]:
        return [curve for curve in self.each if curve.kind == kind]

    @property
    def loads(self) -> list[Curve]:
        """The curves that add to the drive what they read of an output."""
        return [curve for curve in self.each if curve.kind in LOADS]

    def only(self, kind: Kind) -> "Curves":
        return Curves(tuple(self.of_kind(kind)), self.periodic)

    def sensed(self, y: Signal) -> Signal:
        """Return h(y), which is linear in the drive."""
        z = y.copy()
        for curve in self.of_kind("output"):
            z[:, curve.output] = curve.at(y[:, curve.output])
        return z

    def output_for(self, z: Signal) -> Signal:
        """Undo `sensed`."""
        y = z.copy()
        for curve in self.of_kind("output"):
            y[:, curve.output] = curve.inverse(z[:, curve.output])
        return y

    def shaped(self, u: Signal) -> Signal:
        """Return f(u) + hysteresis(u)."""
        v = u.copy()
        for curve in self.of_kind("input"):
            v[:, curve.input] = curve.at(u[:, curve.input])
        return v + self._hysteresis(u)

    def drive(self, u: Signal, y: Signal) -> Signal:
        """Return v, for a rig that is given u and moves as y."""
        return self.shaped(u) + self.load(y, u.shape[1])

    def input_for(self, v: Signal, y: Signal) -> Signal:
        """Undo `drive`: return the input that gives v, on a rig that moves as y."""
        wanted = v - self.load(y, v.shape[1])
        u = self._unshaped(wanted)
        for _ in range(INVERSIONS * bool(self.of_kind("hysteresis"))):
            u, last = self._unshaped(wanted - self._hysteresis(u)), u
            if np.abs(u - last).max() <= 1e-6 * np.ptp(u):
                break
        return u

    def load(self, y: Signal, inputs: int) -> Signal:
        """Return n(y) + m(speed of y), for each input."""
        load = np.zeros((len(y), inputs))
        for curve in self.loads:
            x = ahead(y[:, curve.output], curve.lead, self.periodic)
            load[:, curve.input] += curve.at(
                speed(x, self.periodic) if curve.kind == "speed" else x
            )
        return load

    def _unshaped(self, shaped: Signal) -> Signal:
        u = shaped.copy()
        for curve in self.of_kind("input"):
            u[:, curve.input] = curve.inverse(shaped[:, curve.input])
        return u

    def _hysteresis(self, u: Signal) -> Signal:
        added = np.zeros_like(u)
        for curve in self.of_kind("hysteresis"):
            added[:, curve.input] = slack(u[:, curve.input], curve.x, self.periodic) @ curve.y
        return added

    def arrays(self) -> dict[str, Any]:
        """Return them as named arrays, for `Curves.of`."""
        return {
            f"curve{n}_{name}": np.asarray(value)
            for n, curve in enumerate(self.each)
            for name, value in vars(curve).items()
        }

    @classmethod
    def of(cls, arrays: Mapping[str, Any], periodic: bool = False) -> "Curves":
        each: list[Curve] = []
        while f"{(key := f'curve{len(each)}')}_kind" in arrays:
            kind, input, output, words, lead = (
                np.asarray(arrays[f"{key}_{name}"]).item()
                for name in ("kind", "input", "output", "words", "lead")
            )
            x, y, band = (np.asarray(arrays[f"{key}_{name}"]) for name in ("x", "y", "band"))
            low, high = np.asarray(arrays[f"{key}_seen"]).tolist()
            each.append(Curve(kind, input, output, x, y, band, words, lead, (low, high)))
        return cls(tuple(each), periodic)


def through(at: Array, x: Array, y: Array) -> Array:
    """Interpolate a table, and carry its first and last lines on beyond it."""
    first, last = (y[1] - y[0]) / (x[1] - x[0]), (y[-1] - y[-2]) / (x[-1] - x[-2])
    beyond = first * np.minimum(at - x[0], 0) + last * np.maximum(at - x[-1], 0)
    return np.asarray(np.interp(at, x, y) + beyond)


def ahead(y: Array, lead: float, periodic: bool) -> Array:
    """Return y[k + lead], on straight lines between the samples."""
    k = np.arange(len(y))
    return np.asarray(np.interp(k + lead, k, y, period=len(y) if periodic else None))


def speed(y: Array, periodic: bool) -> Array:
    """Return (y[k + 1] - y[k - 1]) / 2."""
    ends = np.pad(y, 1, "wrap" if periodic else "edge")
    return np.asarray((ends[2:] - ends[:-2]) / 2)


def slack(u: Array, radii: Array, periodic: bool) -> Array:
    """Return how far u is ahead of a play operator of each radius, as (samples, radii).

    Such an operator stands still until u is its radius away, and is then dragged along. So the
    slack is s[k] = clip(s[k - 1] + u[k] - u[k - 1], ±radius), from s = 0 and u = 0.
    """
    whole = np.tile(u, 2) if periodic else u
    # Two clips in a row are one clip, so doubling the span each round needs no loop over samples.
    ends = whole + np.multiply.outer([-1, 1], radii)[..., None]
    for span in 1 << np.arange((len(whole) - 1).bit_length()):
        low, high = ends[..., span:]
        ends[..., span:] = np.minimum(np.maximum(ends[..., :-span], low), high)
    return np.asarray(whole - np.clip(0, *ends)).T[-len(u) :]
