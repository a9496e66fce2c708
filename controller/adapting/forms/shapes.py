"""The shapes that a curve may be made of. The trials choose among them, and weigh them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from controller.adapting.curves import LOADS, Curve, Kind, ahead, slack, speed
from controller.adapting.evidence import TINY
from setilc_core.signals import Array

BENDS, CORNERS, POINTS = 7, 20, 129
"""Smooth bends in a curve, places at which a sharp corner is sought, and points in its table."""
SLIPS = np.array([0.003, 0.01, 0.03, 0.1, 0.3])
"""Speeds, as shares of the highest, over which friction may turn round."""
RADII = np.array([0.015, 0.04, 0.08, 0.14, 0.22, 0.32])
"""Of the play operators, as shares of the input's travel."""
FLATTEST = 0.02
"""A rising curve keeps this share of its mean slope. Less would make the input chatter in a dead
zone, and more would misplace its edges."""
ALL_BUT_FLAT = 0.2
"""Below this share of its steepest slope, a curve may be in a dead zone; see `_rising`."""
OUTER = 0.3
"""The share of a load's travel, at each end, whose bend is carried on beyond it."""
MOST_SLACK = 0.8
"""The share of the drive that hysteresis may take. Nearer 1, it is slow to undo."""
BEYOND = 2.0
"""A table reaches this many times its argument's travel beyond where the rig has been."""


@dataclass(frozen=True, eq=False)
class Shape:
    """Terms that are taken together or not at all. Each is of order 1 where the rig has been."""

    name: str
    terms: Callable[[Array], Array]
    """Of the argument, with the terms last."""
    corner: float | None = None


@dataclass(frozen=True, eq=False)
class Site:
    """A place for one curve."""

    kind: Kind
    input: int
    output: int
    signal: Array
    """The input or output that the curve reads, as (steps, 2, samples)."""
    size: float
    """The travel of what the curve adds to."""
    periodic: bool
    reached: float
    """The share of the motion's travel that the rig has made so far."""
    stray: Array | None = None
    """The part of each step's change of output that the model does not explain."""
    lead: float = 0.0
    corners: tuple[Shape, ...] = ()
    """Those that the last fit found."""

    @property
    def key(self) -> tuple[Kind, int, int]:
        return self.kind, self.input, self.output

    @property
    def loads(self) -> bool:
        return self.kind in LOADS

    @cached_property
    def x(self) -> Array:
        """The curve's argument."""
        return self._read(self.signal)

    @cached_property
    def _stray_x(self) -> Array:
        return self._read(self.stray) if self.stray is not None else 0 * self.x[:, 0]

    def _read(self, signal: Array) -> Array:
        if not self.loads:
            return signal
        x = np.apply_along_axis(ahead, -1, signal, self.lead, self.periodic)
        return np.apply_along_axis(speed, -1, x, self.periodic) if self.kind == "speed" else x

    @cached_property
    def ends(self) -> tuple[float, float]:
        return float(self.x.min()), float(self.x.max())

    @property
    def travel(self) -> float:
        return self.ends[1] - self.ends[0]

    @cached_property
    def _rest(self) -> float:
        """Where the rig rests, or what it swings about."""
        return float(np.mean(self.x[0, 0] if self.periodic else self.x[0, 0, 0]))

    @cached_property
    def shapes(self) -> list[Shape]:
        low, high = self.ends
        if self.kind == "hysteresis":
            return [Shape("slack", self._slack)]
        if self.kind == "speed":
            top = max(-low, high)
            turns = [Shape(f"slip {s}", partial(_friction, slip=s * top)) for s in SLIPS]
            return [*turns, Shape("drag", lambda x: (x * np.abs(x) / top**2)[..., None])]
        # Bends lie closer together where the rig has spent more of its time.
        shares = np.linspace(0, 1, BENDS + 2)
        places = 0.6 * (low + shares * self.travel) + 0.4 * np.quantile(self.x[..., ::4], shares)
        bends = Shape("bends", partial(self._bends, at=places, width=np.gradient(places)))
        powers = [Shape(f"power {n}", partial(self._power, n=n)) for n in (2, 3, 4, 5)]
        if self.kind != "input":
            return [bends, *powers]
        # A corner is first sought on a grid. Once found, it may move.
        found = np.array([shape.corner or 0.0 for shape in self.corners])
        moving = [
            replace(s, terms=partial(self._corner, at=at))
            for s, at in zip(self.corners, found, strict=True)
        ]
        grid = [
            Shape(f"corner at {at}", partial(self._hinge, at=at), at)
            for at in np.linspace(low, high, CORNERS + 1)[1:-1].tolist()
            if (np.abs(found - at) > self._cell / 3).all()
        ]
        return [bends, *powers, *moving, *grid]

    def changes(self, shape: Shape) -> Array:
        """Return what each term adds to each step, as (steps, terms, samples).

        A term that reads the output could explain anything by merely passing it on. So as far as
        it does that, it is not shown what is still unexplained.
        """
        terms = self._terms(shape, self.x)
        changes, dx = (terms[:, 1] - terms[:, 0]).mT, self.x[:, 1] - self.x[:, 0]
        if self.stray is None:
            return np.asarray(changes)
        slopes = changes @ dx[..., None] / (np.sum(dx**2, axis=1)[:, None, None] + TINY)
        return np.asarray(changes - slopes * self._stray_x[:, None])

    def curve(self, shapes: list[Shape], weights: Array, covariance: Array) -> Curve:
        """Return the sum of these shapes, as a table."""
        if self.kind == "hysteresis":
            weights = weights * self.size / self.travel
            weights *= min(1, MOST_SLACK / max(np.abs(np.cumsum(weights[::-1])).max(), 1e-9))
            # The loop is far better known than any one weight, since their errors cancel.
            lags = np.maximum(RADII - 2 * RADII[:, None], -RADII) * self.size
            band = 2 * np.sqrt(np.einsum("xi,ij,xj->x", lags, covariance, lags))
            return Curve(*self.key, RADII * self.travel, weights, band, seen=self.ends)
        x = self._points([shape.corner for shape in shapes if shape.corner is not None])
        terms = np.hstack([self._terms(shape, x) for shape in shapes])
        y, band = terms @ weights, 2 * np.sqrt(np.einsum("xi,ij,xj->x", terms, covariance, terms))
        if self.kind == "position" and any(shape.name == "bends" for shape in shapes):
            y = _bending_on(x, y, *self.ends)
        if not self.loads:
            unseen = (x[1:] <= self.ends[0]) | (x[:-1] >= self.ends[1])
            anchor = int(np.searchsorted(x, self._rest))
            y = _rising(x, x + y, anchor, unseen & (self.kind == "input"))
        return Curve(*self.key, x, y, band, lead=self.lead, seen=self.ends)

    def settled(self, shapes: list[Shape], weights: Array) -> tuple[list[Shape], Array]:
        """Move each corner to where its weights say that it is."""
        weights, shapes, at = weights.copy(), list(shapes), 0
        for n, shape in enumerate(shapes):
            count = shape.terms(np.zeros(1)).shape[-1]
            if shape.corner is not None and count == 2 and weights[at]:
                shift = np.clip(weights[at + 1] / weights[at], -1, 1) * self._cell
                corner, weights[at + 1] = float(shape.corner + shift), 0
                shapes[n] = replace(shape, terms=partial(self._corner, at=corner), corner=corner)
            at += count
        return shapes, weights

    def _terms(self, shape: Shape, x: Array) -> Array:
        """A straight line is the linear response's business, so each term is without its own."""
        terms = shape.terms(x)
        if self.kind in ("hysteresis", "speed"):
            return self.size * terms
        slope = mean_slope(shape.terms, self.kind, self.x, self._rest)
        level = shape.terms(np.array([self._rest]))
        return np.asarray(self.size * (terms - level - slope * (x - self._rest)[..., None]))

    def _points(self, corners: list[float]) -> Array:
        low, high = self.ends
        if self.kind == "speed":
            least = SLIPS[0] * max(-low, high)
            reach = np.arcsinh((1 + BEYOND) / SLIPS[0])
            return np.asarray(least * np.sinh(np.linspace(-reach, reach, POINTS)))
        beyond = self.travel * BEYOND * np.linspace(0, 1, POINTS // 3)[1:] ** 1.5
        return np.unique(
            np.concatenate([low - beyond, np.linspace(low, high, POINTS), high + beyond, corners])
        )

    @property
    def _cell(self) -> float:
        return self.travel / CORNERS

    def _bends(self, x: Array, at: Array, width: Array) -> Array:
        return np.asarray(np.hypot(x[..., None] - at, 1.5 * width) / self.travel)

    def _power(self, x: Array, n: int) -> Array:
        share = (x - self._rest) / max(self._rest - self.ends[0], self.ends[1] - self._rest)
        # A power is of order 1 at the motion's full travel, and so much smaller until then.
        return np.asarray(np.prod([share] * n, axis=0)[..., None] * self.reached ** (n - 1))

    def _hinge(self, x: Array, at: float) -> Array:
        return np.asarray(np.maximum(x - at, 0)[..., None] / self.travel)

    def _corner(self, x: Array, at: float) -> Array:
        """The second term is what moving the corner by one cell adds."""
        return np.stack([np.maximum(x - at, 0), -self._cell * (x > at)], axis=-1) / self.travel

    def _slack(self, x: Array) -> Array:
        slacks = np.apply_along_axis(slack, -1, x, RADII * self.travel, self.periodic)
        return np.asarray(slacks / self.travel)


def mean_slope(curve: Callable[[Array], Array], kind: Kind, x: Array, rest: float = 0.0) -> Array:
    """Return the slope that the linear response holds, of a curve that has read the values x.

    An input's is taken across its travel, and a load's at rest. An output's is the mean over the
    samples, since a fit could otherwise hide noise by flattening h where the rig dwells.
    """
    low, high = float(x.min()), float(x.max())
    if kind == "input":
        return np.asarray(np.diff(curve(np.array([low, high])), axis=0)[0] / (high - low))
    at = np.array([rest]) if kind == "position" else x.ravel()[:: 1 + x.size // 500]
    near = 1e-3 * (high - low)
    return np.asarray(np.mean(curve(at + near) - curve(at - near), axis=0) / (2 * near))


def _friction(x: Array, slip: float) -> Array:
    return np.asarray(0.1 * np.tanh(x / slip)[..., None])


def _bending_on(x: Array, y: Array, low: float, high: float) -> Array:
    """Return the table with its bend carried on beyond each end, where bends would go straight.

    A load that softens the rig ever faster, as gravity does a pendulum, topples it on a long step.
    One whose bend is already dying away, as a tank's does, is left straight.
    """
    y, seen = y.copy(), (low <= x) & (x <= high)
    for end, beyond in ((low, x < low), (high, x > high)):
        offsets = (x - end) / (high - low)
        stretches = (seen & (np.abs(offsets) // OUTER == n) for n in (0, 1))
        (bend, slope, _), (before, *_) = (np.polyfit(offsets[at], y[at], 2) for at in stretches)
        if abs(bend) > 0.9 * abs(before):
            y[beyond] = np.interp(end, x, y) + np.polyval([bend, slope, 0], offsets[beyond])
    return y


def _rising(x: Array, y: Array, anchor: int, unseen: NDArray[np.bool_]) -> Array:
    """Return the table with no slope below FLATTEST, and the same value at `anchor`.

    A dead zone may end just beyond where the rig has been. So where the curve is `unseen` and all
    but flat, it is taken to be as steep as anywhere, which keeps a step into it short.
    """
    slopes = np.maximum(np.diff(y) / np.diff(x), FLATTEST)
    steepest = slopes[~unseen].max()
    slopes[unseen & (slopes < ALL_BUT_FLAT * steepest)] = steepest
    rises, anchor = np.append(0, np.cumsum(slopes * np.diff(x))), min(anchor, len(x) - 1)
    return np.asarray(y[anchor] + rises - rises[anchor])
