"""One run's learning: what the trials so far have taught, and the input that follows from it."""

import functools
from collections import deque
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from controller.adapting.bands import Bands
from controller.adapting.describing import describe
from controller.adapting.evidence import Evidence
from controller.adapting.law import AdaptingLaw
from controller.adapting.noise import Noise
from controller.laws.averaging import Averaging
from controller.laws.learner import Learner
from setilc_core.signals import Array, Signal

KEPT_TRIALS = 6
"""Once the model is contradicted, the correction starts from this many trials."""
FORECAST_TRIALS = 10


class Learning:
    """Its state follows from the trials that it was shown, so a resumed run is the same."""

    def __init__(self, learner: Learner) -> None:
        self.learner = learner
        self._last: tuple[Signal, Signal, Averaging] | None = None
        self._kept: deque[tuple[Signal, Signal]] = deque(maxlen=KEPT_TRIALS)
        self._law: AdaptingLaw | None = None
        self._noise: Noise | None = None
        self._before: tuple[Signal, Signal] | None = None
        self._target = learner.problem.reference
        self._revised = 0
        """For this many more trials, what was learned is worth storing."""

    @property
    def adapting(self) -> bool:
        """The next input comes from a corrected model."""
        return self._law is not None

    @property
    def probing(self) -> bool:
        """The next input explores the rig, and may not lower the error."""
        return self._law is not None and self._law.probing

    @property
    def noise(self) -> Noise | None:
        """What does not repeat from trial to trial. None until a trial has been taken."""
        return self._noise if self._law is None else self._law.belief.noise

    @property
    def futile(self) -> float | None:
        """The share of the error that the inputs' whole range could remove, if next to none."""
        return None if self._law is None else self._law.stepper.ground.futile

    @property
    def unstable(self) -> str | None:
        """Why the law stops short of the reference, if the rig would be unstable beyond."""
        if self._law is None or self._law.unstable is None:
            return None
        output, y = self.learner.problem.setup.outputs[i := self._law.unstable], self._law.belief.y
        furthest = output.amount(y[np.argmax(np.abs(y[:, i] - y[0, i])), i])
        return (
            f"{output.name} stops short at {furthest}, because the rig turns unstable on the way "
            "to its reference. It needs feedback there: add `feedback`, or shorten the motion."
        )

    def learn(
        self,
        u: Signal,
        e: Signal,
        averaging: Averaging,
        forgone: Signal | None = None,
        foreign: bool = False,
    ) -> list[tuple[str, str]]:
        """Take a trial, and return the kind and message of any events.

        `forgone` is the part of the error that no input should try to remove. A `foreign` input
        is a fixed law's, from before `resume --adapt`.
        """
        problem, adapt = self.learner.problem, self.learner.settings.adapt
        self._last = u, e if forgone is None else e - forgone, averaging
        if self._law is None:
            self._listen(u, problem.reference - e)
        if not adapt:
            return []
        self._target = problem.reference if forgone is None else problem.reference - forgone
        y, events, probing = problem.reference - e, [], self.probing
        with _one_thread():
            revision = self._law and self._law.belief.contest.revision
            if self._law is not None:
                self._law.take(u, y, foreign)
            else:
                self._kept.append((u, y))
                if adapt is True:
                    events += self._start()
        if self._law is not None:
            self._law.aim(self._target)
            self._revised = (
                2 if revision != self._law.belief.contest.revision else self._revised - 1
            )
        if probing and not self.probing and self.futile is None:
            events.append(("learned", "The rig has answered the probes. Learning starts."))
        return events

    def glimpse(self, u: Signal, y: Signal) -> None:
        """Take a motion that a limit cut short: its whole input, and the start of its output."""
        self.take_over()
        if self._law is not None and len(y) > 1 and np.isfinite(y).all():
            with _one_thread():
                self._law.take(u, y[: len(u) - 1])

    def take_over(self) -> list[tuple[str, str]]:
        """With `adapt: auto`, start adapting now, since the fixed law is failing."""
        if self._law is not None or not self._kept:
            return []
        with _one_thread():
            return self._start()

    def changed(self) -> None:
        """The rig is no longer the one that the earlier trials saw."""
        self._kept.clear()
        if self._law is not None:
            with _one_thread():
                self._law.belief.loosen()

    def wanted_input(self) -> Signal:
        """Return the next input, before the limits."""
        if self._last is None:
            return self.learner.problem.initial_input
        if self._law is None:
            return self.learner.wanted_input(*self._last)
        with _one_thread():
            return self._law.wanted_input()

    def expected_change(self, change: Signal) -> Signal:
        """Return what a change of input should do to the output, by all that is known."""
        if self._law is None:
            return self.learner.problem.plant.respond(change)
        return np.asarray(self._changes(self._law, change)[0])

    def doubt(self, change: Signal) -> Array | None:
        """Return each output's RMS doubt of `expected_change`, if the law keeps any."""
        if self._law is None:
            return None
        belief = self._law.belief
        if self.probing:
            return np.full(len(belief.record.miss), np.inf)
        squares = (self._changes(self._law, change) ** 2).mean(axis=1)
        return np.asarray(np.sqrt(squares[1:].mean(axis=0) + belief.record.miss**2 * squares[0]))

    def arrays(self) -> dict[str, Any]:
        """Return what to store with the last trial, for `LearnedModel.of`; often nothing."""
        law = self._law
        if law is None or law.probing or self._revised <= 0 or not law.belief.record.informed:
            return {}
        with _one_thread():
            forecast = law.forecast(FORECAST_TRIALS)
            return describe(
                self.learner.problem, self.learner.learned, law.belief, forecast
            ).arrays()

    def _changes(self, law: AdaptingLaw, change: Signal) -> Array:
        """Return what a change from the last trial's input should do, and errors of that."""
        if not law.belief.rig.curves or self._last is None:
            return law.belief.rig.respond(change[:, self.learner.learned])
        with _one_thread():
            return law.predict(self._last[0] + change) - law.predict(self._last[0])

    def _listen(self, u: Signal, y: Signal) -> None:
        """Under a fixed law, the noise is what the stated model misses of a small step."""
        problem, before, self._before = self.learner.problem, self._before, (u, y)
        bands = Bands(len(y), problem.periodic)
        if self._noise is None or before is None:
            self._noise = Noise(bands, y, problem.plant.simulate(u), problem.scales.outputs)
            return
        effect = problem.plant.respond(u - before[0])
        seen = Evidence.of(bands, y - before[1], np.stack([effect, 0 * effect]), self._noise.power)
        self._noise.see_levels(y)
        self._noise.update(seen.miss / 2, seen.quiet)

    def _start(self) -> list[tuple[str, str]]:
        self._law = AdaptingLaw(self.learner, *self._kept.popleft())
        self._law.aim(self._target)
        self._revised = 2
        while self._kept:
            self._law.take(*self._kept.popleft(), foreign=True)
        if self.learner.settings.adapt == "auto":
            self._law.belief.calm()
        if self._law.probing:
            return [("learned", "With no model, the next trials probe the rig gently.")]
        if self.learner.settings.adapt is True:
            return []
        return [("learned", "The rig differs from its model, so the trials now correct the model.")]


@functools.cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def _one_thread() -> AbstractContextManager[object]:
    """BLAS's sums depend on its number of threads, which gain nothing at this size."""
    limited: AbstractContextManager[object] = _libraries().limit(limits=1, user_api="blas")
    return limited
