"""A guess at a rig's poles and curves, and how well it explains the steps."""

from dataclasses import dataclass, field, replace

import numpy as np

from controller.adapting.curves import Curve, Curves, Kind
from controller.adapting.forms.frame import Indices
from controller.adapting.forms.grid import Grid
from controller.adapting.forms.ratio import (
    PRICE,
    Answers,
    Ratio,
    pole_spreads,
    refitted,
    searched,
    with_prior,
)
from controller.adapting.forms.shapes import Shape, mean_slope
from controller.adapting.forms.steps import Steps
from controller.adapting.phase import Complex
from setilc_core.signals import Array

CURVE = 15.0
"""What a curve must add to the log-likelihood, beside the price of its terms."""
LITTLE = 0.005
"""Once the curves leave less than this share of the answers, no others are sought."""
MAKESHIFT = 0.015
"""Each term of a curve must also remove this share of the misfit. On a rig that no curve describes,
any term removes a little, and many of them make a wild step."""
HOPE = 8.0
"""A new shape or pole is weighed as if it would leave this many times less of the misfit."""
SPREAD = 0.1
"""No band is trusted to less than this share of all that is left, or the fit would chase faint
harmonics at the cost of the motion itself."""
UNFORESEEN = 2.0
"""The fit's own doubt is widened by this, for the poles that were too faint to be fitted."""
ABSENT = 0.005
"""A path that the fit has no need of may still be there, if its input moved with another. It is
doubted up to this share of the strongest gain that is expected."""
Key = tuple[Kind, int, int]
"""A curve's kind, input and output."""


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
        return self.terms + sum(ratio.freedom for ratio in self.ratios)

    def regauged(self, steps: Steps) -> "Guess":
        """Scale v and h(y) so that f and h have a mean slope of 1 where the rig has now been."""
        u, y = np.array([step.u for step in steps]), np.array([step.smooth for step in steps])
        by_input, by_output = np.ones(u.shape[-1]), np.ones(y.shape[-1])
        for curve in self.curves.of_kind("input"):
            by_input[curve.input] = mean_slope(curve.at, curve.kind, u[..., curve.input])
        for curve in self.curves.of_kind("output"):
            by_output[curve.output] = mean_slope(curve.at, curve.kind, y[..., curve.output])

        def scaled(curve: Curve) -> Curve:
            by = by_output[curve.output] if curve.kind == "output" else by_input[curve.input]
            return replace(curve, y=curve.y / by, band=curve.band / by)

        ratios = [
            replace(ratio, B=ratio.B * by_input[:, None] / by)
            for ratio, by in zip(self.ratios, by_output, strict=True)
        ]
        curves = replace(self.curves, each=tuple(map(scaled, self.curves)))
        return replace(self, ratios=ratios, curves=curves)


class Weighed:
    """A guess beside the steps. Spectra are (steps, channels, z)."""

    def __init__(self, steps: Steps, grid: Grid, guess: Guess, like: "Weighed | None" = None):
        """It saves work to be told of one that is `like` it in its curves."""
        self.steps, self.grid, self.guess = steps, grid, guess
        self._spectra: list[Complex] = like._spectra if like else self._straightened()
        self.drive, self._answer, load = self._spectra
        self.gains = np.array([ratio.gains(grid) for ratio in guess.ratios])
        """As (outputs, inputs, z)."""
        self._fitted = np.einsum("pjf,kjf->kpf", self.gains, self.drive)
        self.residue = grid.signal(self._answer - self._fitted).mT
        """What the guess leaves of each answer, as (steps, samples, outputs)."""
        self.driven = grid.signal(self._answer - np.einsum("pjf,kjf->kpf", self.gains, load)).mT
        """Each answer, less what the guess puts down to the output itself."""
        # A curve that is wrong is as wrong in a small step as in a large one, so all count alike.
        self._left, self._floor = steps.mean_power(self.residue), steps.floors().mean(axis=0)
        if guess.curves:
            self._floor /= steps.feedback(np.array([step.dy for step in steps]), self.driven)
        price = PRICE * guess.freedom + CURVE * len(guess.chosen)
        misfit = len(steps) * float(steps.misfit(self._left, self._floor))
        self.cost = misfit + price + MAKESHIFT * guess.terms * max(misfit, 0)

    @property
    def explains(self) -> bool:
        """It leaves nothing but noise."""
        scatter = 1.2 + 4 * np.sqrt(2 / (self.steps.bands.widths * len(self.steps)))
        return bool((self._left < scatter * self._floor).all())

    @property
    def good(self) -> bool:
        """It `explains`, or has curves that leave so little that others are not worth seeking."""
        moved = np.mean([self.steps.bands.variance(step.seen.moved) for step in self.steps], axis=0)
        little = (self.steps.excess(self._left, self._floor) < LITTLE**2 * moved).all()
        return self.explains or bool(self.guess.curves and little)

    def answers(self, i: int, hopeful: bool) -> Answers:
        """Return an output's steps, weighed by what the guess leaves of them, band by band."""
        steps, grid, floor = self.steps, self.grid, self._floor[:, [i]]

        def misfit(left: Complex) -> float:
            power = steps.mean_power(grid.signal(left)[..., None])
            return len(steps) * float(steps.misfit(power, floor))

        left = self._left[:, [i]]
        left = (left + SPREAD * steps.excess(left, floor)) / (HOPE if hopeful else 1)
        (weight,) = grid.whitening(steps.bands, np.maximum(left, floor))
        return Answers(grid, weight, self.drive, self._answer[:, i], misfit, steps.strongest[i])

    def with_ratios(self, delays: Indices | None = None) -> "Weighed":
        """Fit the linear response alone. Given rough `delays`, seek its order and delays too."""
        ratios = [
            refitted(ratio, self.answers(i, True))[0]
            if delays is None
            else searched(ratio, self.answers(i, True), self.steps.tempo, delays[i])
            for i, ratio in enumerate(self.guess.ratios)
        ]
        return Weighed(self.steps, self.grid, replace(self.guess, ratios=ratios), self)

    def linear_terms(self, i: int, answers: Answers, absent: float = 0.0) -> tuple[Complex, Array]:
        """Return what each coefficient of B, and then of A, adds; and how large each may be."""
        ratio = self.guess.ratios[i]
        basis = ratio.basis(self.grid)
        terms = np.hstack([answers.regressors(ratio, basis), -self._fitted[:, [i]] * basis[:-1]])
        return terms, np.append(answers.spreads(ratio, basis, absent), pole_spreads(basis[:-1]))

    def impulses(self, normal: np.random.Generator, draws: int) -> Array:
        """Return the response and errors that it may have, as (members, outputs, inputs, lags)."""
        grid, rows = self.grid, []
        for i, ratio in enumerate(self.guess.ratios):
            answers, basis = self.answers(i, False), ratio.basis(grid)
            terms, spreads = self.linear_terms(i, answers, ABSENT)
            factor = np.linalg.cholesky(with_prior(answers.sums(terms * spreads[:, None])))
            errors = np.linalg.solve(factor.T, normal.standard_normal((len(spreads), draws)))
            B, A = np.split(UNFORESEEN * spreads * errors.T, [ratio.B.size], axis=1)
            by_zeros = B.reshape(draws, *ratio.B.shape) @ basis * grid.delay(ratio.delays)
            by_poles = -(A @ basis[:-1])[:, None] * self.gains[i]
            rows.append(grid.signal(np.concatenate([self.gains[i][None], by_zeros + by_poles])))
        return np.stack(rows, axis=1)

    def _straightened(self) -> list[Complex]:
        each = [step.straightened(self.guess.curves) for step in self.steps]
        return [self.grid.spectrum(np.array(part).mT) for part in zip(*each, strict=True)]
