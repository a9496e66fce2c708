"""Every form is fitted to the same steps, and the one that explains them best is believed.

Form       Holds
equation   Many resonances, echoes or channels
bumps      A stated model with a smooth correction, or a smooth response with no model
curved     A few poles, exactly, and the rig's nonlinearity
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
from controller.adapting.noise import Noise
from controller.adapting.stiffness import misleads
from controller.problem import Problem

LARGE, DRAWS, DRAWS_IF_LARGE = 20_000, 8, 2
"""Each error in the ensemble costs a convolution, so a rig with many output samples gets fewer."""
GOOD_ENOUGH = 0.01
"""On a large rig, no other form is fitted once the equation leaves less than this share."""
MOST_PATHS = 16
"""Curves are fitted path by path. With more paths, that costs more than it gives."""
LOST = 0.2
"""The dead times are sought again after a step that was mispredicted by more than this share."""
UNFORESEEN = 0.3
"""A form that misses a step by more than this share did not foresee it."""
BLIND = 0.5
"""A form is blind to an error if this share of a step against it would be held back for doubt."""
RUNAWAY, STRETCHES = 1.5, (1.0, 0.6, 0.3, 0.0)
"""An equation that leaves this many times the answer is tried with so many times its lags."""
PRICE = 2.0
"""What each number that a form fixes must add to the log-likelihood."""
FADING, FORESIGHT = 0.8, 2.0
"""The next step is most like the last. So a step counts this much less for each one after it, and
having foreseen one counts this many times as much as fitting it afterwards."""


class Contest:
    def __init__(self, problem: Problem, learn: list[int], bands: Bands, noise: Noise) -> None:
        self._problem, self._learn = problem, learn
        self._grid = Grid(problem.setup.samples, problem.periodic)
        travels = np.ptp(problem.reference, axis=0)
        self.steps = Steps(bands, noise, travels, problem.scales.inputs[learn])
        self.stated = impulse_response(problem.plant)[:, learn]
        self._carried = _carried(problem, learn)
        outputs, inputs, samples = self.stated.shape
        self.wide = outputs * inputs > MOST_PATHS
        """No curves are sought on so wide a rig."""
        self._large = self.wide or samples * outputs > LARGE
        self._draws = DRAWS_IF_LARGE if samples * outputs > LARGE else DRAWS
        begins = onsets(self.stated)
        self.delays = np.where(begins > SHORTEST, begins - 2, 0)
        """Each path's dead time, roughly."""
        paths = np.abs(self.stated).max(axis=2) > 0
        self._curved = Curved(self._grid, paths | ~paths.any(axis=1)[:, None])
        self.revision = 0
        self._bumps: Bumps | None = self._new_bumps()
        """None while they rest. They then start again from the kept steps."""
        self._fits = {"bumps": self._bumps.fit(self._normal(), self._draws)}
        self._behind: dict[str, float] = {}
        """How much worse than the best each form has foreseen the last steps."""
        self.form = "bumps"
        self.rig = self.clearest = self._fits["bumps"].rig
        """The model for the next step, and the one that explains all the steps best."""

    def take(self, step: Step, measured: int, outputs: Indices) -> None:
        """Take a step that told something of these outputs, in its first `measured` samples."""
        self.revision += 1
        sizeable, whole = step.seen.sizeable.any(), measured == len(step.du)
        if whole and not varies(self._problem) and (sizeable or not self._problem.modelled):
            self.steps.add(step)
        if whole and any(each.seen.sizeable.any() for each in self.steps):
            if sizeable and len(self._fits) > 1:
                self._recall(step)
            self._decide(self._fit_all(step, outputs))
        elif self._bumps is not None and self._wanted():
            self._fits["bumps"] = self._corrected(step, measured, outputs)
            if self.form == "bumps":
                self.rig = self.clearest = self._fits["bumps"].rig

    def loosen(self) -> None:
        """The rig has changed, so what was learned is now only a guess."""
        self.revision += 1
        self.steps.clear()
        self._behind.clear()
        if self._bumps is not None:
            self._bumps.loosen()
            self._fits["bumps"] = self._bumps.fit(self._normal(), self._draws)

    def _fit_all(self, step: Step, outputs: Indices) -> dict[str, Fit]:
        fits, steps = {"equation": self._equation(step)}, self.steps
        if self._large and steps.unexplained(fits["equation"].rig) < GOOD_ENOUGH:
            self._bumps = None
            return fits
        if self._wanted():
            fits["bumps"] = self._corrected(step, len(step.du), outputs)
        if not self.wide:
            fits["curved"] = self._curved.fit(steps, self.delays, self._normal(), self._draws)
        return fits

    def _wanted(self) -> bool:
        """On a wide rig, bumps are worth their cost only for the stated model that they keep."""
        return self._problem.modelled or not self.wide

    def _decide(self, fits: dict[str, Fit]) -> None:
        recency = FADING ** np.arange(len(self.steps))[::-1]
        overall, lately = dict.fromkeys(fits, 0.0), dict.fromkeys(fits, 0.0)
        for name, fit in fits.items() if len(fits) > 1 else ():
            misfit, price = self.steps.misfit_of(fit.rig), PRICE * fit.freedom
            overall[name] = misfit.sum() + price
            lately[name] = float(misfit @ recency) + price + FORESIGHT * self._behind.get(name, 0)
            if misleads(fit.rig, self._problem.reference):
                lately[name] = np.inf
        self._fits, self.form = fits, min(lately, key=lately.__getitem__)
        if "bumps" in fits and not fits[self.form].rig.curves:
            # The best fit of the steps may know nothing of the error that is left, as when a sine
            # has left only its harmonics. Its step would then be too timid to teach it.
            e = self._problem.reference - list(self.steps)[-1].smooth[1]
            if fits[self.form].rig.vagueness(e) > max(BLIND, 2 * fits["bumps"].rig.vagueness(e)):
                self.form = "bumps"
        self.rig, self.clearest = fits[self.form].rig, fits[min(fits, key=overall.__getitem__)].rig

    def _recall(self, step: Step) -> None:
        """Note how far each form's last fit missed a step that it had not seen."""
        alone = self.steps.only([step])
        # Where no form saw a step into new ground coming, the least wrong was so by chance.
        new = step.size >= self.steps.largest.size
        if new and min(alone.unexplained(fit.rig) for fit in self._fits.values()) > UNFORESEEN:
            return
        misses = {name: float(alone.misfit_of(fit.rig)[0]) for name, fit in self._fits.items()}
        # A fit is helped by the measured output. A step that went wrong is the plainer verdict.
        if not new and (step.seen.ratio(step.seen.miss, step.seen.effect) > 1).any():
            misses[self.form] += len(step.du)
        for name, miss in misses.items():
            behind = min(miss - min(misses.values()), len(step.du))
            self._behind[name] = self._behind.get(name, 0) / 2 + behind

    def _equation(self, step: Step) -> Fit:
        """Fit it with the present dead times and, if those may be wrong, with new ones."""
        seen, steps = step.seen, self.steps

        def fit(delays: Indices) -> Fit:
            # Least squares may give an unstable equation, and a wide rig has no other form.
            for stretch in STRETCHES if self.wide else [1.0]:
                arguments = self._carried, self._normal(), self._draws, stretch
                found = fit_equation(steps, self._grid, delays, *arguments)
                if not self.wide or steps.unexplained(found.rig) < RUNAWAY:
                    break
            return found

        def cost(fit: Fit) -> float:
            return float(steps.misfit_of(fit.rig).sum() + PRICE * fit.freedom)

        best = fit(self.delays)
        if (seen.ratio(seen.miss - seen.noise, seen.moved) > LOST**2).any():
            found = find_delays(steps, self._grid, self.wide)
            differs = np.abs(found - self.delays).max() >= SHORTEST
            if differs and cost(new := fit(found)) < cost(best):
                best, self.delays, self._bumps = new, found, None
        return best

    def _corrected(self, step: Step, measured: int, outputs: Indices) -> Fit:
        """Return the bumps once they have taken a step, which they weigh by how they foresaw it."""
        news = [(step, measured, outputs)]
        if self._bumps is None:
            self._bumps = self._new_bumps()
            self._fits["bumps"] = self._bumps.fit(self._normal(), self._draws)
            news = [(each, len(each.du), np.arange(len(self.delays))) for each in self.steps]
        fit = self._fits["bumps"]
        for each, samples, telling in news:
            seen, (dv, dz, _) = each.seen, each.straightened(self._carried)
            if each is not step or fit.rig is not self.rig:
                seen = Evidence.of(seen.bands, dz, fit.rig.respond(dv), seen.noise)
            self._bumps.take(dv, dz, samples, seen, telling)
            fit = self._bumps.fit(self._normal(), self._draws)
        return fit

    def _new_bumps(self) -> Bumps:
        return Bumps(self._problem, self._learn, self.stated, self.delays, self._carried)

    def _normal(self) -> np.random.Generator:
        return np.random.default_rng(self.revision)


def _carried(problem: Problem, learn: list[int]) -> Curves:
    """Return the curves of an earlier run, numbered by the inputs that learn."""
    curves = Curves.of(problem.carried or {}, problem.periodic)
    own = [
        replace(curve, input=0 if curve.kind == "output" else learn.index(curve.input))
        for curve in curves
        if curve.kind == "output" or curve.input in learn
    ]
    return replace(curves, each=tuple(own))
