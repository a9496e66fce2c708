"""Every form is fitted to the same steps, and the one that explains them best is believed.

Form       Holds                                               File
bumps      A stated model with a smooth correction, or none    bumps.py
equation   Many resonances, echoes or channels                 equation.py
curved     A few poles, exactly, and the rig's nonlinearity    curved.py
"""

from dataclasses import replace

import numpy as np

from controller.adapting.bands import Bands
from controller.adapting.curves import Curves
from controller.adapting.ensemble import impulse_response
from controller.adapting.evidence import Evidence
from controller.adapting.forms.bumps import Bumps, onsets, varies
from controller.adapting.forms.curved import Curved
from controller.adapting.forms.delays import SHORTEST, find_delays
from controller.adapting.forms.equation import fit_equation
from controller.adapting.forms.frame import Indices
from controller.adapting.forms.grid import Grid
from controller.adapting.forms.steps import Fit, Step, Steps
from controller.problem import Problem
from setilc_core.signals import Array

DRAWS, LARGE, DRAWS_IF_LARGE = 8, 10_000, 3
"""Each error in the ensemble costs a convolution, so many samples of output make do with fewer."""
MOST_PATHS = 16
"""Bumps and curves are fitted path by path. With more paths, that costs more than it gives."""
PRICE = 2.0
"""What each number that a form fixes must add to the log-likelihood."""
LOST = 0.2
"""The dead times are sought again after a step that was mispredicted by more than this share."""
HIDDEN = 15.0
"""A nonlinearity with this many times the energy of one sample's noise could go unnoticed."""
FORESIGHT = float(__import__("os").environ.get("FS", 2))
"""Having foreseen a step counts this many times as much as fitting it afterwards."""
FADING = 0.8
"""A step counts this much less for each one after it, since the next step is most like the last."""


class Contest:
    def __init__(self, problem: Problem, learn: list[int], bands: Bands, noise: Array) -> None:
        self._problem, self._learn = problem, learn
        self._grid, self.steps = (
            Grid(problem.setup.samples, problem.periodic),
            Steps(bands, noise, np.ptp(problem.reference, axis=0)),
        )
        self.stated = impulse_response(problem.plant)[:, learn]
        self._carried = _carried(problem, learn)
        outputs, inputs, samples = self.stated.shape
        self._draws = DRAWS if samples * outputs <= LARGE else DRAWS_IF_LARGE
        self._narrow, self._constant = outputs * inputs <= MOST_PATHS, not varies(problem)
        self.delays = np.maximum(onsets(self.stated) - 2, 0)
        self.delays[self.delays < SHORTEST] = 0
        self._curved, self.revision = Curved(self._grid), 0
        self._bumps = Bumps(problem, learn, self.stated, self.delays, self._carried)
        self._smooth = self._bumps.fit(self._normal(), self._draws)
        self.rig = self.clearest = self._smooth.rig
        """The model for the next step, and the one that explains all the steps best."""
        self.form = "bumps"
        self._fits: dict[str, Fit] = {}
        self._missed: dict[str, float] = {}

    def take(self, step: Step, measured: int, outputs: Indices, noise: Array) -> None:
        """Take a step that told something of these outputs, in its first `measured` samples."""
        self.revision += 1
        self.steps.noise, whole = noise, measured == len(step.du)
        fits: dict[str, Fit] = {}
        if whole and self._constant and (step.seen.sizeable.any() or not self._problem.modelled):
            self.steps.add(step)
        rivals = whole and any(each.seen.sizeable.any() for each in self.steps)
        delays = self.delays
        if whole and step.seen.sizeable.any():
            self._recall(step)
        if rivals:
            fits["equation"] = self._equation(step)
        if self._narrow or self._problem.modelled:
            if delays is self.delays:
                self._correct(step, measured, outputs)
            else:
                self._start_bumps_again()
            fits["bumps"] = self._smooth
        if rivals and self._narrow:
            fits["curved"] = self._curved.fit(self.steps, self.delays, self._normal(), self._draws)
        if rivals:
            self._decide(fits)
        elif self.form == "bumps":
            self.rig = self.clearest = self._smooth.rig

    def loosen(self) -> None:
        """The rig has changed, so what was learned is now only a guess."""
        self.revision += 1
        self.steps.clear()
        self._bumps.loosen()
        self._smooth = self._bumps.fit(self._normal(), self._draws)

    def bent(self, scales: Array) -> float:
        """Return the largest share of the largest answer that may have been nonlinear."""
        if not len(self.steps):
            return 1.0
        step, rig = max(self.steps, key=lambda each: each.size), self.clearest
        bands, noise = self.steps.bands, 2 * self.steps.noise
        left = self.steps.power(step.dy - rig.mean(step.du)) - noise * (1 + 3 / bands.widths**0.5)
        energy = (bands.widths * np.maximum(left, 0)).sum(axis=0) + HIDDEN * bands.variance(noise)
        return float(np.sqrt(energy @ scales**-2) / step.size)

    def _decide(self, fits: dict[str, Fit]) -> None:
        recency = FADING ** np.arange(len(self.steps))[::-1]
        misfits = {name: self.steps.misfit_of(fit.rig) for name, fit in fits.items()}
        costs = {name: misfits[name].sum() + PRICE * fit.freedom for name, fit in fits.items()}
        lately = {name: misfits[name] @ recency + PRICE * fit.freedom for name, fit in fits.items()}
        lately = {name: cost + FORESIGHT * self._missed.get(name, 0) for name, cost in lately.items()}
        self._fits = fits
        self.form = min(lately, key=lately.__getitem__)
        self.rig, self.clearest = fits[self.form].rig, fits[min(costs, key=costs.__getitem__)].rig
        self.costs = lately

    def _recall(self, step: Step) -> None:
        """Note how far each form's last fit missed a step that it had not seen."""
        alone = Steps(self.steps.bands, self.steps.noise, self.steps.wanted)
        alone.add(step)
        misses = {name: float(alone.misfit_of(fit.rig)[0]) for name, fit in self._fits.items()}
        for name, miss in misses.items():
            behind = min(miss - min(misses.values()), 1e6)
            self._missed[name] = self._missed.get(name, 0) / 2 + behind

    def _equation(self, step: Step) -> Fit:
        """Fit it with the present dead times and, if those may be wrong, with new ones."""
        options = [self.delays]
        if (step.seen.ratio(step.seen.miss - step.seen.noise, step.seen.moved) > LOST**2).any():
            found = find_delays(self.steps, self._grid)
            options += [found] * bool(np.abs(found - self.delays).max() >= SHORTEST)
        fits = [
            fit_equation(self.steps, self._grid, each, self._carried, self._normal(), self._draws)
            for each in options
        ]
        best = 0
        if len(fits) > 1:
            best = int(np.argmin([self.steps.misfit_of(fit.rig).sum() + PRICE * fit.freedom for fit in fits]))
        self.delays = options[best]
        return fits[best]

    def _correct(self, step: Step, measured: int, outputs: Indices) -> None:
        """The bumps weigh a step by how well they themselves foresaw it."""
        seen, (dv, dz, _) = step.seen, step.straightened(self._carried)
        if self.rig is not self._smooth.rig:
            seen = Evidence.of(seen.bands, dz, self._smooth.rig.respond(dv), seen.noise)
        self._bumps.take(dv, dz, measured, seen, outputs)
        self._smooth = self._bumps.fit(self._normal(), self._draws)

    def _start_bumps_again(self) -> None:
        self._bumps = Bumps(self._problem, self._learn, self.stated, self.delays, self._carried)
        self._smooth = self._bumps.fit(self._normal(), self._draws)
        for step in self.steps:
            self._correct(step, len(step.du), np.arange(len(self.delays)))

    def _normal(self) -> np.random.Generator:
        return np.random.default_rng(self.revision)


def _carried(problem: Problem, learn: list[int]) -> Curves:
    """Return the curves of an earlier run, numbered by the inputs that learn."""
    curves = Curves.of(problem.carried or {}, problem.periodic)
    own = [
        curve if curve.kind == "output" else replace(curve, input=learn.index(curve.input))
        for curve in curves
        if curve.kind == "output" or curve.input in learn
    ]
    return replace(curves, each=tuple(own))
