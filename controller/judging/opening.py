"""Where a rig starts. No input can mend the first sample, and one that tries is violent."""

from functools import cached_property

import numpy as np

from controller.adapting.learning import Learning
from controller.judging.recording.wild import Mask
from controller.metrics import Trial
from controller.problem import Problem
from plant_sim.matrices import apply
from plant_sim.uncertainty import perturb_start
from setilc_core.signals import Array, Signal


def stated_spread(problem: Problem) -> Signal:
    """Return how far the stated uncertainty of x0 moves each sample of the output."""
    plant, model, spread = problem.plant, problem.model, np.zeros_like(problem.reference)
    rng = np.random.default_rng(0)
    for _ in range(8 if "x0" in model.uncertainty and not problem.periodic else 0):
        shift = perturb_start(np.zeros(model.plant.states), model.uncertainty, rng)
        start = np.pad(shift, (0, plant.states - len(shift)))
        x = plant.recursion.forward(np.zeros((plant.samples, plant.states)), start)
        spread = np.maximum(spread, np.abs(apply(plant.C, x[:-1])))
    return spread


class Opening:
    """Eases into a start that the model does not know of, and notices one that wanders."""

    def __init__(self, problem: Problem, learning: Learning, spread: Signal) -> None:
        self._problem, self._learning = problem, learning
        self._at = max(problem.unreachable - 1, 0)
        self._stated = 2 * spread[self._at]
        self._easing: Mask = np.zeros(len(problem.setup.outputs), dtype=bool)
        self._calmest = np.full(len(self._easing), np.inf)
        self._first: Array | None = None
        self._warned = False

    def forgone(self, trial: Trial, noise: tuple[float, ...]) -> Signal | None:
        """Return the part of the trial's error that no input should try to remove."""
        easing = self._to_ease(trial, noise)
        return self._shape * (easing * self._offset(trial)) if easing.any() else None

    def take(self, trial: Trial, noise: tuple[float, ...], learning: bool) -> list[tuple[str, str]]:
        """Take a trial that is believed, and return what to tell the user."""
        if self._problem.periodic:
            return []
        easing, outputs = self._to_ease(trial, noise), self._problem.setup.outputs
        news = [
            (
                "start",
                f"{channel.name} starts {channel.amount(abs(offset))} "
                f"{'below' if offset > 0 else 'above'} its reference, which no input can mend. "
                f"The law eases into the reference over the first {self._seconds:.3g} s, and "
                "that part of the error stays. To be rid of it, begin the reference "
                "where the rig rests.",
            )
            for channel, offset, new in zip(
                outputs, self._offset(trial), easing & ~self._easing, strict=True
            )
            if new and learning
        ]
        news += self._wandered(trial, noise)
        self._easing, self._calmest = easing, self._calm(trial)
        return news

    def _to_ease(self, trial: Trial, noise: tuple[float, ...]) -> Mask:
        if self._problem.periodic:
            return self._easing
        away = np.abs(self._offset(trial))
        if self._problem.modelled:
            away = np.minimum(away, np.abs(trial.believed[self._at] - self._modelled_start))
        easing: Mask = self._easing | (away > self._explained(trial, noise))
        return easing & self._out_of_reach() if easing.any() else easing

    def _wandered(self, trial: Trial, noise: tuple[float, ...]) -> list[tuple[str, str]]:
        outputs, began = self._problem.setup.outputs, trial.believed[0]
        self._first = began if self._first is None else self._first
        apart = np.abs(began - self._first)
        far = (apart > 1.4 * self._explained(trial, noise)) & [c.start is None for c in outputs]
        if self._warned or not far.any() or not (far := far & self._out_of_reach()).any():
            return []
        self._warned, i = True, int(np.argmax(far))
        message = (
            f"Trials start from different places: {outputs[i].name} began trial {trial.number} at "
            f"{outputs[i].amount(began[i])}, and the first at {outputs[i].amount(self._first[i])}. "
            "No input can mend that. Give the output a `start` range to wait for, or raise "
            "`rig.settle`, or check the sensor for drift."
        )
        return [("warning", message)]

    def _offset(self, trial: Trial) -> Array:
        offset: Array = self._problem.reference[self._at] - trial.believed[self._at]
        return offset

    def _explained(self, trial: Trial, noise: tuple[float, ...]) -> Array:
        """How far noise may move one sample. If coloured, it lies between two bounds."""
        scales, least = self._problem.scales.outputs, 7 * np.array(noise)
        most = np.minimum(7 * self._calm(trial), 0.02 * scales + 2 * least)
        explained: Array = np.maximum(np.maximum(least, most), 1e-4 * scales) + self._stated
        return explained

    def _calm(self, trial: Trial) -> Array:
        """The least RMS error so far, well after the start. The noise is no larger."""
        late = (trial.r - trial.believed)[len(trial.r) // 2 :]
        calm: Array = np.minimum(self._calmest, np.sqrt((late**2).mean(axis=0)))
        return calm

    def _out_of_reach(self) -> Mask:
        """Which outputs' first sample the inputs hardly move, by all that is known."""
        if self._problem.unreachable:
            return np.ones_like(self._easing)
        pulses = np.zeros((self._problem.plant.inputs, *self._problem.initial_input.shape))
        pulses[:, 0] = np.diag(self._problem.scales.inputs)
        answers = np.abs([self._learning.expected_change(pulse) for pulse in pulses]).max(axis=0)
        hardly: Mask = answers[0] < 0.3 * answers.max(axis=0)
        if not self._problem.modelled:
            # An early model blurs a delay into a lag that answers at once.
            hardly |= answers[0] < 2 * answers[1:].max(axis=0, initial=0)
        return hardly

    @cached_property
    def _modelled_start(self) -> Array:
        start: Array = self._problem.plant.simulate(self._problem.initial_input)[self._at]
        return start

    @property
    def _seconds(self) -> float:
        return np.count_nonzero(self._shape) * self._problem.setup.sample_time

    @cached_property
    def _shape(self) -> Signal:
        """From 1 to 0 with the least jerk, in twice the time that the model takes to rise."""
        problem, samples = self._problem, self._problem.setup.samples
        span = samples / 8
        if problem.modelled:
            step = np.abs(problem.plant.respond(np.tile(problem.scales.inputs, (samples, 1))))
            rise = np.argmax(step >= 0.9 * step.max(axis=0), axis=0).max() - self._at
            span = min(max(2 * rise, samples / 20), samples / 4)
        s = np.clip((np.arange(samples)[:, None] - self._at) / max(span, 1), 0, 1)
        shape: Signal = 1 - s**3 * (10 - 15 * s + 6 * s * s)
        return shape
