"""The part of the error that no input can remove, and that the law is told to leave alone.

A rig cannot jump: not to a reference that starts away from where it rests, and not across the
seam of a period that does not close. An input that tried would be violent, so the law is given
a target that eases over the gap. The reference less that target is called `forgone`.
"""

from functools import cached_property

import numpy as np

from controller.adapting.learning import Learning
from controller.judging.recording.trace import stated_scatter, white_noise
from controller.judging.recording.wild import FAR, Mask
from controller.judging.seam import easing_span, fading, open_seam
from controller.linear.spectrum import length
from controller.metrics import Trial
from setilc_core.signals import Array, Signal
from setilc_core.units import amount

PIECES = 10
"""The input that eases several outputs at once is sought among this many smooth pieces."""


class Easing:
    def __init__(self, learning: Learning) -> None:
        self._learning, self._problem = learning, learning.learner.problem
        self._seam = open_seam(self._problem)
        self._at = max(self._problem.unreachable - 1, 0)
        """The last sample that no input reaches."""
        self._eased: Mask = np.zeros(len(self._problem.setup.outputs), dtype=bool)
        self._told = self._eased
        self._words = ""
        self.hindrance = self._seam.words if self._seam else ""
        """What is eased over, and how to be rid of it."""

    def forgone(self, trial: Trial) -> Signal | None:
        if self._problem.periodic:
            return self._seam.forgone if self._seam else None
        if not (eased := self._to_ease(trial)).any():
            return None
        forgone = self._shape * (eased * self._gap(trial))
        tied = len(self._learning.learner.learned) < len(eased)
        return self._consistent(forgone, eased, trial) if tied else forgone

    def take(self, trial: Trial) -> list[str]:
        """Take a trial that is believed, and return what to tell the user."""
        if self._problem.periodic:
            return []
        eased, setup = self._to_ease(trial), self._problem.setup
        seconds = (
            amount(np.count_nonzero(self._shape) * setup.sample_time, "s") if eased.any() else ""
        )
        news = [
            f"{channel.name} starts {channel.amount(abs(gap))} {'below' if gap > 0 else 'above'} "
            f"its reference, which no input can mend. The law eases into the reference over the "
            f"first {seconds}, and that part of the error stays. To be rid of it, begin the "
            "reference where the rig rests, or give the output an `offset`."
            for channel, gap, new in zip(
                setup.outputs, self._gap(trial), eased & ~self._told, strict=True
            )
            if new
        ]
        self._eased, self._told = eased, self._told | eased
        self._words = next(iter(news), self._words)
        self.hindrance = self._words * bool(eased.any())
        return news

    def wandering(self, first: Trial, trial: Trial) -> str:
        """Say so if a trial began far from where the first did."""
        outputs, began, before = self._problem.setup.outputs, trial.believed[0], first.believed[0]
        if self._problem.periodic:
            return ""
        far = self._unexplained((began - before) / np.sqrt(2), trial)
        for i in np.flatnonzero(far & [channel.start is None for channel in outputs]):
            return (
                f"Trials start from different places: {outputs[i].name} began trial {trial.number} "
                f"at {outputs[i].amount(began[i])}, and the first at "
                f"{outputs[i].amount(before[i])}. No input can mend that. Give the output a "
                "`start` range to wait for, or raise `rig.settle`, or check the sensor for drift."
            )
        return ""

    def _unexplained(self, gap: Array, trial: Trial) -> Mask:
        """Return whose first sample is off by more than noise, and out of the inputs' reach."""
        e, scales = trial.r - trial.believed, self._problem.scales.outputs
        white = FAR * np.array([white_noise(column) for column in e.T])
        # Noise is at least its white part, and at most the error's scatter well after the start.
        noise = np.clip(FAR * e[len(e) // 2 :].std(axis=0), white, 0.02 * scales + 2 * white)
        far: Mask = np.abs(gap) > np.maximum(noise, 1e-4 * scales)
        return (
            far & (np.abs(gap) > noise + self._stated) & self._out_of_reach() if far.any() else far
        )

    def _gap(self, trial: Trial) -> Array:
        return np.asarray(self._problem.reference[self._at] - trial.believed[self._at])

    def _to_ease(self, trial: Trial) -> Mask:
        gap = np.abs(self._gap(trial))
        if self._problem.modelled:
            # A gap that the model knows of is in the forecast, and the user's own choice.
            gap = np.minimum(gap, np.abs(trial.believed[self._at] - self._modelled_start))
        eased = self._eased & self._out_of_reach() if self._eased.any() else self._eased
        return eased | self._unexplained(gap, trial)

    def _out_of_reach(self) -> Mask:
        """Which outputs' first sample the inputs hardly move, by all that is known."""
        problem = self._problem
        if problem.unreachable:
            return np.ones_like(self._eased)
        pulses = np.zeros((problem.plant.inputs, *problem.initial_input.shape))
        pulses[:, 0] = np.diag(problem.scales.inputs)
        answers = np.abs([self._learning.expected_change(pulse) for pulse in pulses]).max(axis=0)
        # With no stated model, an early estimate blurs a delay into a lag that answers at once.
        return np.asarray(
            answers[0] < (0.3 if problem.modelled else 2) * answers[1:].max(axis=0, initial=0)
        )

    def _consistent(self, forgone: Signal, eased: Mask, trial: Trial) -> Signal:
        """Return a `forgone` that the rig can follow on all outputs at once.

        With fewer inputs than outputs, easing an angle means a speed that its reference lacks. So
        find the smooth input that comes nearest to the wanted easing and leaves no error after
        it, and forgo what that input leaves on every output.
        """
        problem, e = self._problem, trial.r - trial.believed
        span, k = np.count_nonzero(self._shape), np.arange(len(e))[:, None]
        pieces = [
            fading((k - start) * PIECES / (3 * span))
            for start in np.linspace(-span / 5, span, PIECES)
        ]
        inputs = np.diag(problem.scales.inputs)[self._learning.learner.learned]
        steps = [(1 - piece) * one for piece in pieces for one in inputs]
        effects = np.array([self._learning.expected_change(step) for step in steps])
        weight = (
            np.where(k < span, np.where(eased, 1, 0.03), 10 * (k < 2 * span))
            / problem.scales.outputs
        )
        if not length(effects[0]):
            return forgone
        rows = (weight * effects).reshape(len(steps), -1).T
        mix = np.linalg.lstsq(rows, (weight * (e - forgone)).ravel(), rcond=1e-4)[0]
        return np.asarray((k < span) * (e - np.tensordot(mix, effects, 1)))

    @cached_property
    def _stated(self) -> Array:
        scatter = stated_scatter(self._problem, self._problem.initial_input)
        return np.asarray(FAR * scatter[self._at])

    @cached_property
    def _modelled_start(self) -> Array:
        return np.asarray(self._problem.plant.simulate(self._problem.initial_input)[self._at])

    @cached_property
    def _shape(self) -> Signal:
        k = np.arange(self._problem.setup.samples)[:, None]
        return fading((k - self._at) / easing_span(self._problem))
