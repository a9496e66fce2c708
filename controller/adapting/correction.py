"""What one output's response lacks in the model, as a regression on the trials' steps."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from controller.adapting.bands import Bands
from controller.adapting.ensemble import Ensemble
from controller.adapting.frame import Frame, Indices
from controller.adapting.regression import Prior, Regression
from controller.adapting.tune import T
from controller.problem import Problem
from setilc_core.signals import Array, Signal

MOST_ROWS = 1200


@dataclass(frozen=True, eq=False)
class Evidence:
    """Spectra of one step's answer: its noise, itself, its misprediction, and the doubt before."""

    noise: Array
    moved: Array
    effect: Array
    miss: Array
    doubt: Array


class Correction:
    def __init__(
        self, problem: Problem, bands: Bands, stated: Array, output: int, sizes: Array
    ) -> None:
        self._bands, self._sizes, self._modelled = bands, sizes, problem.modelled
        inputs, samples = stated.shape
        frame = Frame.within(int(T.budget / inputs**0.7), samples, problem.periodic)
        self._frames = [frame] * inputs + [Frame(samples, 8, frame.periodic)] * problem.modelled
        prior = Prior.over(self._frames)
        if problem.modelled:
            levels = _around(stated, problem.scales.outputs[output] / sizes, len(frame.counts))
            like = np.concatenate(
                [*(_envelope(frame, each) for each in stated), np.zeros(self._frames[-1].size)]
            )
            prior = replace(prior, shape=prior.shape + T.ring**2 * like / levels[prior.level])
        self._fit = Regression(prior)
        self._largest = 0.0
        if problem.modelled:
            self._fit.expect(levels)

    def take(self, du: Signal, stated: Array, dy: Array, measured: int, seen: Evidence) -> None:
        """`stated` is the model's answer to the step du, and dy the rig's."""
        fit, total = self._fit, self._bands.variance
        sources, target = np.column_stack([du, stated]) if self._modelled else du, dy - stated
        moved = float(total(seen.moved + seen.noise))
        new_ground, self._largest = moved > self._largest, max(moved, self._largest)
        if new_ground and not self._modelled:
            gains = moved / np.mean((du / self._sizes) ** 2) / self._sizes**2
            fit.expect(T.add * np.repeat(gains, len(self._frames[0].counts)))
        # A rig that surprises is not linear, or has changed, so older steps count for less.
        keep = min(2 * total(seen.noise + seen.doubt) / (total(seen.miss) + 1e-300), 1)
        clear = seen.effect > T.tb * seen.noise
        if T.kb and clear.any():
            keep = min(
                keep,
                T.kb * (seen.noise + seen.doubt)[clear].sum() / (seen.miss[clear].sum() + 1e-300),
            )
        # A dead zone or a coarse encoder can belie the smaller steps altogether.
        keep = keep * (keep > T.drop) if new_ground else max(keep, T.minf)
        before = keep * fit.information, keep * fit.pull

        level = np.ones(len(target))

        def regress(misfit: Array) -> None:
            white = self._bands.whitened(np.column_stack([sources, level, target]), misfit)
            rows = _telling_rows(white[:measured, -1])
            columns = np.hstack([f.columns(white[:, j], rows) for j, f in enumerate(self._frames)])
            if not self._frames[0].periodic:
                # A sensor's offset may drift between trials, and is no answer to the step.
                offset = white[rows, -2] / np.linalg.norm(white[rows, -2])
                columns -= np.outer(offset, offset @ columns)
            fit.information = before[0] + columns.T @ columns
            fit.pull = before[1] + white[rows, -1] @ columns
            fit.fit(T.rounds)

        regress(misfit := seen.noise + T.eta**2 * seen.moved)
        fitted = Ensemble(None, self._impulses(fit.mean)[None, None], self._frames[0].periodic)
        left = self._bands.power(target[:, None] - fitted.mean(sources))[:, 0] - seen.noise
        surprise = (seen.miss - 2 * seen.doubt - 2 * seen.noise) * (not new_ground)
        wider = np.maximum(misfit, np.maximum(T.res * left, T.rho * surprise))
        if np.mean(wider / misfit) > 1.3:
            regress(wider)

    def loosen(self) -> None:
        self._largest = 0.0
        self._fit.information, self._fit.pull = self._fit.information / 1e3, self._fit.pull / 1e3
        self._fit.fit(1)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Return (1 + count, sources, lags): the best responses, then errors that they may have."""
        errors = self._fit.draw(rng.standard_normal((count, len(self._fit.mean))))
        return self._impulses(np.vstack([self._fit.mean, errors]))

    def _impulses(self, heights: Array) -> Array:
        parts = np.split(heights, np.cumsum([frame.size for frame in self._frames])[:-1], axis=-1)
        return np.stack(
            [f.impulse(part) for f, part in zip(self._frames, parts, strict=True)], axis=-2
        )


def _around(stated: Array, anything: Array, levels: int) -> Array:
    """Return each level's expected size, from the model's gain at the frequencies that it spans."""
    gain = np.abs(fft.rfft(stated))
    spans = np.maximum(gain.shape[1] >> np.arange(levels), 2)
    typical = np.column_stack([np.median(gain[:, :span], axis=1) for span in spans])
    # A path that the model lacks altogether is likelier to be slow than fast.
    lacking = T.floor * (1 + 30 * np.minimum(1, 16 / spans)) * anything[:, None]
    additive = (T.add * typical) ** 2 + lacking**2
    return np.concatenate([additive.ravel(), np.full(levels, 4 * T.mul**2 / levels)])


def _envelope(frame: Frame, stated: Array) -> Array:
    """Return the squared heights that the model's own response has: a ringing may be out of step."""
    heights = frame.columns(stated[::-1], np.array([frame.samples - 1]))[0] * 2.0**frame.level
    parts = np.split(heights**2, np.cumsum(frame.counts)[:-1])
    return np.concatenate([np.abs(uniform_filter1d(part, 5)) for part in parts])


def _telling_rows(answer: Array) -> Indices:
    """Of a long trial, take some samples from everywhere, and more where the rig answered."""
    if len(answer) <= MOST_ROWS:
        return np.arange(len(answer))
    activity = uniform_filter1d(answer**2, 32 * len(answer) // MOST_ROWS)
    density = np.cumsum(np.abs(activity) + activity.mean() + 1e-300)
    # Not evenly, or some frequencies would look alike.
    at = (np.arange(MOST_ROWS) + np.random.default_rng(0).random(MOST_ROWS)) / MOST_ROWS
    return np.unique(np.searchsorted(density, at * density[-1]))
