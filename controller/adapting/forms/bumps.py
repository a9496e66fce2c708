"""The rig as its stated model, if it has one, and a correction that is a sum of smooth bumps:

    Ĝ u = G u + a ∗ u + f ∗ G u, on each path.

It assumes little, and its doubt is sound before any step has been taken. So it is the form with
which every run starts, and the only one that can correct a model that varies in time.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from controller.adapting.bands import Bands
from controller.adapting.curves import Curves
from controller.adapting.ensemble import Ensemble, Varying, convolved, each_alone, padded
from controller.adapting.evidence import TINY, Evidence
from controller.adapting.forms.delays import delayed
from controller.adapting.forms.frame import Frame, Indices
from controller.adapting.forms.regression import Prior, Regression
from controller.adapting.forms.steps import Fit
from controller.problem import Problem
from setilc_core.signals import Array, Signal

BUMPS, MOST_ROWS = 300, 1200
"""The most bumps, with one input, and the most samples of a step that are fitted. They bound the
work of a fit, however long the trial."""
ADDED, FILTERED, OUT_OF_STEP = 0.2, 0.4, 0.7
"""Before any trial: the share of the model's response that may be added to it, changed by a
short filter, or out of step as it rings."""
UNMODELLED = 0.007
"""The same for a fast path that the model lacks altogether. A slow one may be 30 times that."""
NONLINEAR = 0.02, 0.2
"""The least and the most of a step's answer that is put down to nonlinearity beforehand."""
KEPT, BELIED = 0.05, 0.25
"""Older steps keep at least the first share of their weight. Should a larger step than any of
them leave less than the second, they keep none: they lay in a dead zone, or in one encoder step."""


class Bumps:
    def __init__(
        self, problem: Problem, learn: list[int], stated: Array, delays: Indices, curves: Curves
    ) -> None:
        """`stated` is the model's impulse response. The bumps begin at `delays`."""
        self._periodic, self._stated, self._curves = problem.periodic, stated, curves
        self._paths = [problem.plant.from_inputs([j]) for j in learn if problem.modelled]
        self._varies, self._delays = problem.modelled and varies(problem), delays
        # A rig that is much later than its model is taken for that model, delayed.
        self._later = np.maximum(delays - onsets(stated), 0)
        bands, sizes = Bands(stated.shape[-1], problem.periodic), problem.scales.inputs[learn]
        early = delayed(stated[..., ::-1], np.minimum(delays, onsets(stated)), problem.periodic)
        self._corrections = [
            Correction(problem, bands, row, i, sizes) for i, row in enumerate(early[..., ::-1])
        ]

    def take(self, du: Signal, dy: Signal, measured: int, seen: Evidence, outputs: Indices) -> None:
        """Take a step, of which the first `measured` samples were recorded, for these outputs."""
        stated = np.zeros((dy.shape[1], 0, len(du)))
        if self._paths:
            stated = delayed(each_alone(self._paths, du), self._later, self._periodic)
        for i in outputs.tolist():
            late = delayed(du.T, self._delays[i], self._periodic).T
            self._corrections[i].take(late, stated[i].T, dy[:, i], measured, seen.output(i))

    def loosen(self) -> None:
        for correction in self._corrections:
            correction.loosen()

    def fit(self, normal: np.random.Generator, draws: int) -> Fit:
        responses = np.stack([each.draw(normal, draws) for each in self._corrections], axis=1)
        added, filters = np.split(responses, [self._delays.shape[1]], axis=2)
        impulses = added = delayed(added, self._delays, self._periodic)
        if self._paths:
            filters[0, ..., 0] += 1
            filters = delayed(filters, self._later, self._periodic)
            size = padded(samples := added.shape[-1], self._periodic)
            product = fft.rfft(filters, size) * fft.rfft(self._stated, size)
            impulses = added + fft.irfft(product, size)[..., :samples]
        rig = Ensemble(impulses, self._periodic, self._curves)
        if self._varies:
            rig = Varying(rig, self._paths, added, filters)
        return Fit(rig, sum(each.freedom for each in self._corrections))


def varies(problem: Problem) -> bool:
    return any(len(getattr(problem.plant, name)) > 1 for name in "ABCD")


def onsets(impulses: Array) -> Indices:
    """Return the lag at which each response begins."""
    size = np.abs(impulses)
    return np.asarray(np.argmax(size > 1e-3 * size.max(axis=-1, keepdims=True), axis=-1))


class Correction:
    """One output's, as a regression that keeps only its sums."""

    def __init__(
        self, problem: Problem, bands: Bands, stated: Array, output: int, sizes: Array
    ) -> None:
        """`stated` is the model's response to each input, whose scales are `sizes`."""
        self._bands, self._sizes, self._modelled = bands, sizes, problem.modelled
        inputs, samples = stated.shape
        self._frame = frame = Frame.within(int(BUMPS / inputs**0.7), samples, problem.periodic)
        self._frames = [frame] * inputs
        self._frames += [Frame(samples, 8, frame.periodic)] * inputs * problem.modelled
        prior, self._largest = Prior.over(self._frames), 0.0
        levels = np.zeros(prior.level[-1] + 1)
        if problem.modelled:
            levels = _around(stated, problem.scales.outputs[output] / sizes, len(frame.counts))
            own = np.concatenate([_envelope(frame, each) for each in stated])
            own = np.pad(OUT_OF_STEP**2 * own, (0, len(prior.shape) - len(own)))
            prior = replace(prior, shape=prior.shape + own / levels[prior.level])
        self._fit = Regression(prior, levels)

    def take(self, du: Signal, stated: Signal, dy: Array, measured: int, seen: Evidence) -> None:
        """`stated` is the model's answer to each input of the step du, and dy the rig's to all."""
        fit, periodic = self._fit, self._frame.periodic
        sources, target = np.hstack([du, stated]), dy - stated.sum(axis=1)
        moved = float(self._bands.variance(seen.moved + seen.noise))
        new_ground, self._largest = moved > self._largest, max(moved, self._largest)
        if new_ground and not self._modelled:
            gains = moved / np.mean((du / self._sizes) ** 2) / self._sizes**2
            fit.expect(ADDED * np.repeat(gains, len(self._frame.counts)))
        # A rig that surprises is not linear, or has changed, so older steps count for less.
        keep = min(float(2 / (seen.ratio(seen.miss, seen.noise + seen.doubt) + TINY)), 1)
        keep = keep * (keep > BELIED) if new_ground else max(keep, KEPT)
        before = keep * fit.information, keep * fit.pull

        def regress(misfit: Array) -> None:
            signals = np.column_stack([sources, np.ones(len(target)), target])
            white = self._bands.whitened(signals, misfit)
            rows = _telling_rows(white[:measured, -1])
            columns = np.hstack([f.columns(white[:, j], rows) for j, f in enumerate(self._frames)])
            if not periodic:
                # A sensor's offset may drift between trials, and is no answer to the step.
                offset = white[rows, -2] / np.linalg.norm(white[rows, -2])
                columns -= np.outer(offset, offset @ columns)
            fit.information = before[0] + columns.T @ columns
            fit.pull = before[1] + white[rows, -1] @ columns
            fit.fit()

        # One step alone can always be fitted, so some of its answer must be doubted beforehand.
        nonlinear = np.clip(np.sqrt(seen.ratio(seen.miss, seen.moved + seen.noise)) / 2, *NONLINEAR)
        regress(misfit := seen.noise + nonlinear**2 * seen.moved)
        left = target - convolved(self._impulses(fit.mean), sources, periodic)
        left = 2 * (self._bands.power(left[:, None])[:, 0] - seen.noise)
        wider = np.maximum(misfit, left if new_ground else np.maximum(left, seen.surprise / 2))
        if np.mean(wider / misfit) > 1.3:
            regress(wider)

    @property
    def freedom(self) -> float:
        return self._fit.freedom

    def loosen(self) -> None:
        fit, self._largest = self._fit, 0.0
        fit.information, fit.pull = fit.information / 1e3, fit.pull / 1e3
        fit.fit()

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Return (1 + count, sources, lags): the best responses, then errors that they may have."""
        errors = self._fit.draw(rng.standard_normal((count, len(self._fit.mean))))
        return self._impulses(np.vstack([self._fit.mean, errors]))

    def _impulses(self, heights: Array) -> Array:
        parts = np.split(heights, np.cumsum([frame.size for frame in self._frames])[:-1], axis=-1)
        pairs = zip(self._frames, parts, strict=True)
        return np.stack([frame.impulse(part) for frame, part in pairs], axis=-2)


def _around(stated: Array, anything: Array, levels: int) -> Array:
    """Return each level's expected size, from the model's gain at the frequencies that it spans."""
    gain = np.abs(fft.rfft(stated))
    spans = np.maximum(gain.shape[1] >> np.arange(levels), 2)
    typical = np.column_stack([np.median(gain[:, :span], axis=1) for span in spans])
    lacking = UNMODELLED * (1 + 30 * np.minimum(1, 16 / spans)) * anything[:, None]
    additive = (ADDED * typical) ** 2 + lacking**2
    return np.concatenate([additive.ravel(), np.full(additive.size, 4 * FILTERED**2 / levels)])


def _envelope(frame: Frame, stated: Array) -> Array:
    """Return about the squared heights that the model's own response has in the frame."""
    heights = frame.columns(stated[::-1], np.array([frame.samples - 1]))[0] * 2.0**frame.level
    parts = np.split(heights**2, np.cumsum(frame.counts)[:-1])
    return np.concatenate([_smoothed(part, 2) for part in parts])


def _telling_rows(answer: Array) -> Indices:
    """Of a long trial, take some samples from everywhere, and more where the rig answered."""
    if len(answer) <= MOST_ROWS:
        return np.arange(len(answer))
    activity = _smoothed(answer**2, 16 * len(answer) // MOST_ROWS)
    density = np.cumsum(activity + activity.mean() + TINY)
    # Not evenly, or some frequencies would look alike.
    at = (np.arange(MOST_ROWS) + np.random.default_rng(0).random(MOST_ROWS)) / MOST_ROWS
    return np.unique(np.searchsorted(density, at * density[-1]))


def _smoothed(values: Array, side: int) -> Array:
    """Return the mean of each value and so many on either side."""
    sums = np.cumsum(np.pad(values, (side + 1, side), "edge"))
    return np.asarray((sums[2 * side + 1 :] - sums[: len(values)]) / (2 * side + 1))
