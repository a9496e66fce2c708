"""One Gauss–Newton step in a guess's poles and curves together.

About the present G and drive v, the model is linear in all that is sought:

    Δy + G (Δv - Δu) = B/A Δv - δA/A G Δv + G Δ(curves of the drive) - Δ(curve of the output).
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from controller.adapting.curves import LOADS, Curves
from controller.adapting.evidence import TINY
from controller.adapting.forms.choosing import choose
from controller.adapting.forms.guess import Guess, Key, Weighed
from controller.adapting.forms.ratio import with_prior
from controller.adapting.forms.shapes import Shape, Site
from controller.adapting.phase import Complex
from setilc_core.signals import Array

CLEAR = 25.0
"""No curve is sought until an output has travelled this many times its noise."""
LEAD_SHIFT = 0.15
"""How far a load's lead may move in a step: in radians at the motion's tempo, or two samples."""


def improved(now: Weighed, barred: set[Key] | None = None) -> Weighed:
    """Given the curves that are `barred`, consider every other shape. Else only the present."""
    return Weighed(now.steps, now.grid, _Tangent(now, barred).guess())


class _Tangent:
    """The unknowns are each output's linear response, the loads' leads, and the shapes' terms."""

    def __init__(self, now: Weighed, barred: set[Key] | None) -> None:
        self._now, self._anew = now, barred is not None
        self._lead_shift = max(LEAD_SHIFT / now.steps.tempo, 2.0)
        self._paths = sorted({(load.input, load.output) for load in now.guess.curves.loads})
        self._residue, self._stray = _unexplained(now)
        present = {(key, each.name) for key, shapes in now.guess.chosen.items() for each in shapes}
        self._groups = [
            (site, shape)
            for site in self._sites()
            for shape in site.shapes
            if (site.key, shape.name) in present or (barred is not None and site.key not in barred)
        ]
        self._present = {n for n, (at, s) in enumerate(self._groups) if (at.key, s.name) in present}
        self._changes = [site.changes(shape) for site, shape in self._groups]
        edges = np.cumsum([0, *(each.shape[1] for each in self._changes)])
        self._spans = [np.arange(a, b) for a, b in pairwise(edges)]

    def guess(self) -> Guess:
        now, spans = self._now, self._spans
        if not self._groups:
            return Guess(now.guess.ratios, Curves((), now.grid.periodic))
        # What is always fitted is eliminated first, which leaves a regression on the shapes.
        sums, by_poles = self._without_responses()
        sums, by_leads = _eliminated(sums, len(self._paths))
        keys = [site.key for site, _ in self._groups]
        sites = [keys.index(key) for key in keys]
        picked = sorted(choose(sums[:-1, :-1], sums[:-1, -1], spans, sites, self._present))
        used = np.array([term for n in picked for term in spans[n]], int)
        covariance = np.zeros_like(sums[:-1, :-1])
        covariance[np.ix_(used, used)] = np.linalg.inv(with_prior(sums[np.ix_(used, used)]))
        weights = covariance @ sums[:-1, -1]
        leads = by_leads @ np.append(-weights, 1)
        ratios = [
            ratio.moved(poles @ np.concatenate([-leads, -weights, [1]]), now.grid.samples)
            for ratio, poles in zip(now.guess.ratios, by_poles, strict=True)
        ]
        shifts = dict(zip(self._paths, self._lead_shift * np.clip(leads, -1, 1), strict=True))
        curves, chosen = [], dict[Key, list[Shape]]()
        for site in dict.fromkeys(self._groups[n][0] for n in picked):
            own = [n for n in picked if self._groups[n][0] is site]
            at = np.concatenate([spans[n] for n in own])
            chosen[site.key], settled = site.settled([self._groups[n][1] for n in own], weights[at])
            curve = site.curve(chosen[site.key], settled, covariance[np.ix_(at, at)])
            shift = shifts.get((site.input, site.output), 0.0) * site.loads
            curves.append(replace(curve, lead=max(curve.lead + float(shift), 0.0)))
        return Guess(ratios, Curves(tuple(curves), now.grid.periodic), chosen, len(used))

    def _without_responses(self) -> tuple[Array, list[Array]]:
        """Return the sums of the leads, the terms and the target; and how A follows from those."""
        now, grid = self._now, self._now.grid
        owners = [site for (site, _), at in zip(self._groups, self._spans, strict=True) for _ in at]
        terms = grid.spectrum(np.hstack(self._changes))
        leads = [(j, self._sooner(j, i)) for j, i in self._paths]
        du = grid.spectrum(np.array([step.du.T for step in now.steps]))
        dy = np.array([step.dy for step in now.steps]) + self._residue - self._stray
        targets = grid.spectrum(dy.mT) + np.einsum("pjf,kjf->kpf", now.gains, now.drive - du)
        total, by_poles = [], []
        for i, (ratio, gains) in enumerate(zip(now.guess.ratios, now.gains, strict=True)):
            answers = now.answers(i, hopeful=self._anew)
            linear, spreads = now.linear_terms(i, answers)
            through = [
                0 * gains[0] - (site.output == i) if site.kind == "output" else gains[site.input]
                for site in owners
            ]
            columns = [
                linear * spreads[:, None],
                *((lead * gains[j])[:, None] for j, lead in leads),
                terms * through,
                targets[:, [i]],
            ]
            sums, solved = _eliminated(answers.sums(np.hstack(columns)), len(spreads))
            total.append(sums)
            by_poles.append((spreads[:, None] * solved)[ratio.B.size :])
        return np.sum(total, axis=0), by_poles

    def _sooner(self, j: int, i: int) -> Complex:
        """Return what a longer lead of the loads on this path adds to each step's drive."""
        curves = self._now.guess.curves
        own = replace(curves, each=tuple(c for c in curves.loads if (c.input, c.output) == (j, i)))
        loads = [step.straightened(own)[2][:, j] for step in self._now.steps]
        return self._now.grid.spectrum(self._lead_shift * np.gradient(loads, axis=1))

    def _sites(self) -> list[Site]:
        now, steps, guess = self._now, self._now.steps, self._now.guess
        u, y = np.array([step.u for step in steps]), np.array([step.smooth for step in steps])
        drives, travels = np.ptp(u, axis=(0, 1, 2)), np.ptp(y, axis=(0, 1, 2))
        clear = travels > CLEAR * np.sqrt(steps.bands.variance(steps.noise))
        if not clear.any():
            return []
        shared = now.grid.periodic, float(np.minimum(travels / (steps.wanted + TINY), 1).min())
        leads = {(load.input, load.output): load.lead for load in guess.curves.loads}
        sites = [
            Site("output", 0, i, y[..., i], travel, *shared, self._stray[..., i])
            for i, travel in enumerate(travels)
        ]
        for j, size in enumerate(drives):
            found = guess.chosen.get(("input", j, 0), ())
            corners = tuple(shape for shape in found if shape.corner is not None)
            sites.append(Site("input", j, 0, u[..., j], size, *shared, corners=corners))
            sites.append(Site("hysteresis", j, 0, u[..., j], size, *shared))
            # A load belongs to the output that this input moves most.
            moves = np.abs(now.gains[:, j] * now.drive[:, j, None]).sum(axis=(0, 2))
            i = int(np.argmax(moves / (travels + TINY)))
            # A held input acts half a sample after it was given.
            held = guess.ratios[i].delays[j] + 0.5
            lead = leads.get((j, i), held)
            lead = lead if abs(lead - held) < 3 * self._lead_shift else held
            stray = self._stray[..., i]
            sites += [Site(kind, j, i, y[..., i], size, *shared, stray, lead) for kind in LOADS]
        moved = (site for site in sites if site.travel * site.size > 0)
        return [site for site in moved if site.stray is None or clear[site.output]]


def _unexplained(now: Weighed) -> tuple[Array, Array]:
    """Return what is left of each step without its noise, and the output that this causes."""
    dy = np.array([step.smooth[1] - step.smooth[0] for step in now.steps])
    noise = np.array([step.dy for step in now.steps]) - dy
    residue, driven = now.residue - noise, now.driven - noise
    loop = np.sum(dy * driven, axis=1) / (np.sum(driven**2, axis=1) + TINY)
    return residue, residue * np.clip(loop, 0, 3)[:, None]


def _eliminated(sums: Array, first: int) -> tuple[Array, Array]:
    """Regress the other columns on the first few. Return the sums of the rests, and the weights."""
    weights = np.linalg.solve(with_prior(sums[:first, :first]), sums[:first, first:])
    return sums[first:, first:] - sums[first:, :first] @ weights, np.asarray(weights)
