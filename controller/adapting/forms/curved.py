"""The rig as a few poles with static curves around them, fitted together by Gauss and Newton.

The model is that of `curves.py`. Input and output are both measured, so each curve's argument is
known, and a step obeys Δh(y) = G Δv with no need to simulate the rig.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from controller.adapting.curves import Curve, Curves, Kind
from controller.adapting.ensemble import Ensemble
from controller.adapting.evidence import TINY
from controller.adapting.forms.choosing import choose
from controller.adapting.forms.frame import Indices
from controller.adapting.forms.grid import Grid
from controller.adapting.forms.ratio import (
    PRICE,
    Answers,
    Ratio,
    fitted,
    pole_spreads,
    searched,
    with_prior,
)
from controller.adapting.forms.shapes import Shape, Site, mean_slope
from controller.adapting.forms.steps import Fit, Steps
from controller.adapting.phase import Complex
from setilc_core.signals import Array

ROUNDS, SETTLED = 2, 20.0
"""Further rounds in a fit, while each adds this much to the log-likelihood. The next trial goes on."""
CURVE = 15.0
"""What a curve must add to the log-likelihood, beside the price of its terms."""
CLEAR = 10.0
"""No curve is sought until an output has travelled this many times its noise."""
HOPE = 8.0
"""A new shape or pole is weighed as if it would leave this many times less of the misfit."""
UNFORESEEN = 2.0
"""The fit's own doubt is widened by this, for the poles that it was right to leave out."""
Key = tuple[Kind, int, int]


@dataclass(frozen=True, eq=False)
class Guess:
    ratios: list[Ratio]
    """One for each output."""
    curves: Curves
    chosen: dict[Key, list[Shape]] = field(default_factory=dict)
    """What each curve is made of."""
    terms: int = 0

    @property
    def freedom(self) -> int:
        return self.terms + sum(ratio.B.size + len(ratio.poles) for ratio in self.ratios)


class Curved:
    """It keeps its best guess with curves and its best without, and each fit starts from those."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._guess: Guess | None = None
        self._straight: Guess | None = None
        self._delays: Indices | None = None

    def fit(self, steps: Steps, delays: Indices, normal: np.random.Generator, draws: int) -> Fit:
        grid, again = self._grid, np.array_equal(delays, self._delays)
        if self._straight is None or not again:
            ratios = [Ratio.first(row, steps.tempo) for row in delays]
            self._straight = Guess(ratios, Curves((), grid.periodic))
        options: list[Weighed] = []
        if self._guess and self._guess.curves and again:
            last = Weighed(steps, grid, _regauged(self._guess, steps)).with_ratios()
            options = [last, _refined(last, delays, set())]
        if not any(each.explains for each in options):
            straight = Weighed(steps, grid, self._straight).with_ratios(delays)
            self._straight = straight.guess
            options.append(straight)
            # An early guess may have the wrong kind of curve, so other kinds start afresh.
            while len(options) < 3 + (
                len(options) > 2 and len(options[0].guess.chosen) > 0
            ) and not any(each.explains for each in options):
                tried = {key for each in options for key in each.guess.chosen}
                options.append(_refined(straight, delays, tried if len(tried) < 3 else set()))
        best = min(options, key=lambda each: each.cost)
        self._guess, self._delays = best.guess, delays
        rig = Ensemble(best.impulses(normal, draws), grid.periodic, best.guess.curves)
        return Fit(rig, best.guess.freedom)


def _refined(start: "Weighed", delays: Indices, barred: set[Key]) -> "Weighed":
    """Choose the shapes anew, with at most one more curve, and then let everything settle."""
    now = start.improved(True, barred).with_ratios()
    if not (now.guess.curves or start.guess.curves):
        return start
    best = now = now.improved().with_ratios(delays)
    for _ in range(ROUNDS):
        if now.explains:
            break
        now, before = now.improved().with_ratios(), now.cost
        best = min(best, now, key=lambda each: each.cost)
        if now.cost > before - SETTLED:
            break
    return best


class Weighed:
    """A guess beside the steps. What it leaves of each sets that step's weight, band by band."""

    def __init__(
        self, steps: Steps, grid: Grid, guess: Guess, like: "Weighed | None" = None
    ) -> None:
        """It saves work to be told of one that is `like` it in its curves."""
        self._steps, self._grid, self.guess = steps, grid, guess
        if like is None:
            each = [(*step.straightened(guess.curves), step.load(guess.curves)) for step in steps]
            self._spectra = [grid.spectrum(np.array(part).mT) for part in zip(*each, strict=True)]
        else:
            self._spectra = like._spectra
        self._drive, self._answer, load = self._spectra
        self._gains = np.array([ratio.gains(grid) for ratio in guess.ratios])
        self._fitted = np.einsum("pjf,kjf->kpf", self._gains, self._drive)
        self._residue = grid.signal(self._answer - self._fitted).mT
        self._driven = grid.signal(self._answer - np.einsum("pjf,kjf->kpf", self._gains, load)).mT
        # A curve that is wrong is as wrong in a small step as in a large one, so all count alike.
        self._left = np.mean([steps.power(each) for each in self._residue], axis=0)
        self._floor = steps.floors().mean(axis=0)
        if guess.curves:
            self._floor /= steps.feedback(np.array([step.dy for step in steps]), self._driven)
        self.cost = (
            len(steps) * float(steps.misfit(self._left, self._floor))
            + PRICE * guess.freedom
            + CURVE * len(guess.chosen)
        )
        scatter = 1.2 + 4 * np.sqrt(2 / (steps.bands.widths * len(steps)))
        self.explains = bool((self._left < scatter * self._floor).all())
        """It leaves nothing but noise."""

    def answers(self, i: int, hope: float = 1.0) -> Answers:
        """`hope` is how many times less power the next fit may leave than this one does."""
        steps, grid, floor = self._steps, self._grid, self._floor[:, [i]]

        def misfit(left: Complex) -> float:
            power = steps.power(grid.signal(left).T).mean(axis=1, keepdims=True)
            return len(steps) * float(steps.misfit(power, floor))

        (weight,) = grid.whitening(steps.bands, np.maximum(self._left[:, [i]] / hope, floor))
        return Answers(grid, weight, self._drive, self._answer[:, i], misfit, steps.strongest[i])

    def with_ratios(self, delays: Indices | None = None) -> "Weighed":
        """Fit the linear response alone. Given rough `delays`, seek its order and delays too."""
        ratios = [
            fitted(ratio, self.answers(i, HOPE))[0]
            if delays is None
            else searched(ratio, self.answers(i, HOPE), self._steps.tempo, delays[i])
            for i, ratio in enumerate(self.guess.ratios)
        ]
        guess = replace(self.guess, ratios=ratios)
        return Weighed(self._steps, self._grid, guess, self)

    def improved(self, anew: bool = False, barred: set[Key] | None = None) -> "Weighed":
        """Take one step in the poles and the curves. With `anew`, every shape is considered."""
        grid, guess = self._grid, self.guess
        names = {key: {shape.name for shape in shapes} for key, shapes in guess.chosen.items()}
        residue, stray = self._strays()
        groups = [
            (site, shape)
            for site in self._sites(stray)
            for shape in site.shapes
            if (anew and site.key not in (barred or ())) or shape.name in names.get(site.key, ())
        ]
        changes = [site.changes(shape) for site, shape in groups]
        owners = [site for (site, _), each in zip(groups, changes, strict=True) for _ in each[0]]
        loads = [curve for curve in guess.curves if curve.kind in ("position", "speed")]
        paths = sorted({(curve.input, curve.output) for curve in loads})
        terms = grid.spectrum(
            np.hstack([self._drive[:, :0, :1].real * np.zeros(grid.samples), *changes])
        )
        leads = [self._sooner(loads, *path) for path in paths]

        # The linear response and the leads are always fitted, so they are eliminated first.
        reduced, solved = np.zeros((len(leads) + len(owners) + 1,) * 2), []
        raw_u = grid.spectrum(np.array([step.du.T for step in self._steps]))
        raw_y = grid.spectrum(np.array([step.dy.T for step in self._steps]) + (residue - stray).mT)
        for i, ratio in enumerate(guess.ratios):
            gains, answers = self._gains[i], self.answers(i, HOPE if anew else 1)
            own, spreads = self._linear_terms(i, answers)
            through = [
                gains[site.input] if site.kind != "output" else 0 * gains[0] - (site.output == i)
                for site in owners
            ]
            target = raw_y[:, i] + np.einsum("jf,kjf->kf", gains, self._drive - raw_u)
            columns = [
                own * spreads[:, None],
                *((lead * gains[j])[:, None] for (j, _), lead in zip(paths, leads, strict=True)),
                terms * np.reshape(through, terms.shape[1:]),
                target[:, None],
            ]
            sums, n = answers.sums(np.hstack(columns)), len(spreads)
            solved.append(np.linalg.solve(with_prior(sums[:n, :n]), sums[:n, n:]))
            reduced += sums[n:, n:] - sums[n:, :n] @ solved[-1]
            solved[-1] = (spreads[:, None] * solved[-1])[ratio.B.size :]

        n = len(leads)
        by_lead = np.linalg.solve(with_prior(reduced[:n, :n]), reduced[:n, n:])
        reduced = reduced[n:, n:] - reduced[n:, :n] @ by_lead
        edges = np.cumsum([0, *(each.shape[1] for each in changes)])
        spans = [np.arange(a, b) for a, b in zip(edges[:-1], edges[1:], strict=True)]
        picked = {n for n, (site, s) in enumerate(groups) if s.name in names.get(site.key, ())}
        if groups:
            keys = sorted({site.key for site, _ in groups})
            sites = [keys.index(site.key) for site, _ in groups]
            picked = choose(reduced[:-1, :-1], reduced[:-1, -1], spans, sites, picked)
        used = np.concatenate([spans[n] for n in sorted(picked)] or [edges[:0]])
        covariance = np.zeros((len(owners),) * 2)
        covariance[np.ix_(used, used)] = np.linalg.inv(with_prior(reduced[np.ix_(used, used)]))
        weights = covariance @ reduced[:-1, -1]
        moves = by_lead @ np.append(-weights, 1)
        rest = np.concatenate([-moves, -weights, [1]])
        ratios = [
            ratio.moved(each @ rest, grid.samples) if len(each) else ratio
            for ratio, each in zip(guess.ratios, solved, strict=True)
        ]

        curves, chosen = [], {}
        for site in dict.fromkeys(groups[n][0] for n in sorted(picked)):
            own_groups = [n for n in sorted(picked) if groups[n][0] is site]
            at = np.concatenate([spans[n] for n in own_groups])
            shapes = [groups[n][1] for n in own_groups]
            curve = site.curve(shapes, weights[at], covariance[np.ix_(at, at)])
            if site.loads and (path := (site.input, site.output)) in paths:
                shift = self._lead_doubt * np.clip(moves[paths.index(path)], -1, 1)
                curve = replace(curve, lead=max(curve.lead + float(shift), 0.0))
            curves.append(curve)
            chosen[site.key] = (
                site.settled(shapes, weights[at])[0] if shapes[-1].corner is not None else shapes
            )
        guess = Guess(ratios, Curves(tuple(curves), grid.periodic), chosen, len(used))
        return Weighed(self._steps, grid, guess)

    def impulses(self, normal: np.random.Generator, draws: int) -> Array:
        """Return the response and errors that it may have, as (members, outputs, inputs, lags)."""
        grid, rows = self._grid, []
        for i, ratio in enumerate(self.guess.ratios):
            answers, basis = self.answers(i), ratio.basis(grid)
            own, spreads = self._linear_terms(i, answers)
            factor = np.linalg.cholesky(with_prior(answers.sums(own * spreads[:, None])))
            errors = np.linalg.solve(factor.T, normal.standard_normal((len(spreads), draws)))
            B, A = np.split(UNFORESEEN * spreads * errors.T, [ratio.B.size], axis=1)
            errors = B.reshape(draws, *ratio.B.shape) @ basis * grid.delay(ratio.delays)
            errors = errors - (A @ basis[:-1])[:, None] * self._gains[i]
            rows.append(grid.signal(np.concatenate([self._gains[i][None], errors])))
        return np.stack(rows, axis=1)

    def _linear_terms(self, i: int, answers: Answers) -> tuple[Complex, Array]:
        """Return what each coefficient of B, and then of A, adds; and how large each may be."""
        ratio = self.guess.ratios[i]
        basis = ratio.basis(self._grid)
        terms = np.hstack([answers.regressors(ratio, basis), -self._fitted[:, [i]] * basis[:-1]])
        return terms, np.append(answers.spreads(basis), pole_spreads(basis[:-1]))

    def _sooner(self, loads: list[Curve], j: int, i: int) -> Complex:
        """Return what a longer lead adds to each step's drive."""
        own = Curves(tuple(c for c in loads if (c.input, c.output) == (j, i)), self._grid.periodic)
        sides = [[own.load(y, j + 1)[:, j] for y in step.smooth] for step in self._steps]
        return self._grid.spectrum(
            self._lead_doubt * np.gradient(np.diff(sides, axis=1)[:, 0], axis=1)
        )

    @property
    def _lead_doubt(self) -> float:
        """Samples by which a load's lead may move in a round."""
        return max(0.15 / self._steps.tempo, 2.0)

    def _strays(self) -> tuple[Array, Array]:
        """Return what is left of each step without its noise, and the output that this causes."""
        dy = np.array([step.smooth[1] - step.smooth[0] for step in self._steps])
        noise = np.array([step.dy for step in self._steps]) - dy
        residue, driven = self._residue - noise, self._driven - noise
        gain = np.sum(dy * driven, axis=1) / (np.sum(driven**2, axis=1) + TINY)
        return residue, residue * np.clip(gain, 0, 3)[:, None]

    def _sites(self, stray: Array) -> list[Site]:
        guess, periodic = self.guess, self._grid.periodic
        clear = CLEAR * np.sqrt(self._steps.bands.variance(self._steps.noise))
        u = np.array([step.u for step in self._steps])
        y = np.array([step.smooth for step in self._steps])
        drives, travels = np.ptp(u, axis=(0, 1, 2)), np.ptp(y, axis=(0, 1, 2))
        reached = float(np.minimum(travels / (self._steps.wanted + TINY), 1).min())
        leads = {
            (c.input, c.output): c.lead for c in guess.curves if c.kind in ("position", "speed")
        }
        sites = [
            Site("output", 0, i, y[..., i], travels[i], periodic, reached, stray[..., i])
            for i in range(len(travels))
        ]
        for j, size in enumerate(drives):
            found = (shape.corner for shape in guess.chosen.get(("input", j, 0), ()))
            corners = tuple(corner for corner in found if corner is not None)
            sites.append(Site("input", j, 0, u[..., j], size, periodic, reached, corners=corners))
            sites.append(Site("hysteresis", j, 0, u[..., j], size, periodic, reached))
            # A load belongs to the output that this input moves most.
            moves = np.abs(self._gains[:, j] * self._drive[:, j, None]).sum(axis=(0, 2))
            i = int(np.argmax(moves / (travels + TINY)))
            # A held input acts half a sample after it was given.
            held = guess.ratios[i].delays[j] + 0.5
            lead = leads.get((j, i), held)
            lead = lead if abs(lead - held) < 3 * self._lead_doubt else held
            sites += [
                Site(kind, j, i, y[..., i], size, periodic, reached, stray[..., i], lead)
                for kind in LOADS
            ]
        return [site for site in sites if site.travel * site.size > 0 and (travels > clear).any()]


LOADS: tuple[Kind, Kind] = ("position", "speed")


def _regauged(guess: Guess, steps: Steps) -> Guess:
    """Scale the drive and h(y) so that f and h have a mean slope of 1 where the rig has now been."""
    curves, by_input, by_output = list(guess.curves), {}, {}
    for curve in guess.curves:
        if curve.kind == "input":
            by_input[curve.input] = _slope(curve, [step.u[..., curve.input] for step in steps])
        if curve.kind == "output":
            by_output[curve.output] = _slope(curve, [s.smooth[..., curve.output] for s in steps])
    for n, curve in enumerate(curves):
        by = by_output[curve.output] if curve.kind == "output" else by_input.get(curve.input, 1)
        curves[n] = replace(curve, y=curve.y / by, band=curve.band / by)
    ratios = [
        replace(r, B=r.B * [[by_input.get(j, 1)] for j in range(len(r.B))] / by_output.get(i, 1))
        for i, r in enumerate(guess.ratios)
    ]
    return replace(guess, ratios=ratios, curves=replace(guess.curves, each=tuple(curves)))


def _slope(curve: Curve, seen: list[Array]) -> float:
    return float(mean_slope(curve.at, curve.kind, np.array(seen)))
