"""The judge: is a recording believed, what is the law told of it, and may the run go on?

It works from one prediction with its doubt and one estimate of what does not repeat, which
`Learning` gives for whichever law is running. The rules stand in `rules`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from controller.adapting.learning import Learning
from controller.judging.easing import Easing
from controller.judging.history import Answer, History
from controller.judging.recording.faults import Fault
from controller.judging.retreat import Retreat, retreat
from controller.judging.rules import OF_A_RUN, Action
from controller.judging.screen import Screen
from controller.metrics import Metrics, Trial, measure
from setilc_core.channels import first_breach
from setilc_core.signals import Signal

Tell = Callable[[str, str], None]
"""Takes an event's kind and its message."""


class Judge:
    """Its state follows from what `take` and `tripped` were shown, so a resumed run is the same."""

    def __init__(
        self,
        learning: Learning,
        forecast: Sequence[Metrics],
        tell: Tell,
        learns: bool,
        jitter: str = "",
    ) -> None:
        """Unless it `learns`, the run plays one input again and again, and no law is told."""
        self._learning, self._forecast, self._tell, self._learns = learning, forecast, tell, learns
        self._problem = learning.learner.problem
        self._screen, self._easing = Screen(learning, learns, jitter), Easing(learning)
        self._past: History | None = None
        self.retreat: Retreat | None = None
        """Bounds the next input, after a limit has tripped."""
        self.forgone: Signal | None = None
        """The part of the last error that the law leaves alone."""
        self.eases = True
        self._stop: str | None = None
        self._scatter, self._warned = jitter, False

    @property
    def jitter(self) -> str:
        """In words, what has shown that the recording's start varies, if anything has."""
        return self._screen.jitter

    def examine(
        self, trial: Trial, asked: Signal, seen: Fault | None, new_rig: bool, resettled: bool
    ) -> tuple[Trial, Metrics]:
        """Return the trial and its figures, as they are to be stored.

        Nothing is a surprise on a `new_rig`, or if a period has `resettled` for longer than before.
        """
        learning, past = self._learning, self._past
        new_rig = new_rig or bool(self.retreat and self.retreat.changed)
        found = self._screen.judge(trial, seen, new_rig or resettled)
        trial, self._stop = found.trial, found.stop
        if found.event:
            self._tell(found.event[0], f"Trial {trial.number}{found.event[1]}")
        if learning.unstable and past and past.metrics.hindrance in ("", self._easing.hindrance):
            self._tell("warning", learning.unstable)
        before = (past.trial, past.metrics) if past else None
        return trial, replace(
            measure(learning.learner, trial, asked, before, self._forgone(trial)),
            learned_from=not found.set_aside,
            remark=found.remark,
            mended=found.mended,
            changed=found.changed or new_rig,
            noise=found.noise,
            shift=found.shift,
            probe=learning.probing,
            adapted=learning.adapting,
            hindrance=learning.unstable or self._easing.hindrance,
            scatter=self.jitter or self._scatter,
        )

    def take(self, trial: Trial, metrics: Metrics) -> str | None:
        """Have the law learn from a trial, unless it was set aside. Return why to stop, if so."""
        trial, answer = self._screen.take(trial, metrics)
        stop, self._stop = self._stop, None
        if not metrics.learned_from:
            return stop
        self.retreat, self.forgone = None, self._forgone(trial)
        news = self._easing.take(trial) if self.eases else []
        # The rules go by the error that the law sees, which an earlier release did not store.
        parts = [part for part in (self.forgone, self._screen.misaligned) if part is not None]
        unseen = np.sum(parts, axis=0) if parts else None
        seen = measure(self._learning.learner, trial, trial.u, None, unseen)
        metrics = replace(metrics, eased_rms=seen.left_rms, scaled_eased=seen.scaled_left)
        if self._learns:
            self._teach(trial, metrics, unseen, news)
        if self._past is None:
            self._past = History(self._learning, self._forecast, trial, metrics)
            return None
        self._past.take(trial, metrics, answer)
        if not self._scatter and (why := self._easing.wandering(self._past.first, trial)):
            self._scatter = why
            self._tell("warning", why)
        return self._alarm(self._past) if self._learns else None

    def tripped(self, u: Signal, y: Signal) -> None:
        """Take a motion that an output's limit cut short: its input, and the output that came."""
        problem, screen, outputs = self._problem, self._screen, self._problem.setup.outputs
        # A rig that starts beyond its limit was not driven there.
        if not self._learns or (not problem.periodic and first_breach(y[:1], outputs)):
            return
        y = screen.cleaned(u, y)
        before = screen.y[: len(y)] if self._past or problem.modelled else y[:1]
        expected = screen.expected(u)[: len(y)] * (not self._learning.probing)
        # A wild sample that tripped the limit says nothing of the rig.
        again = bool(self.retreat) if self._past and first_breach(y, outputs) else None
        base = screen.u if self._past else None
        self.retreat = retreat(problem, u, base, Answer(u - screen.u, expected, y - before), again)
        if len(y) and not (problem.periodic or self.retreat.changed):
            self._learning.glimpse(u, y)

    def _forgone(self, trial: Trial) -> Signal | None:
        return self._easing.forgone(trial) if self.eases else None

    def _teach(
        self, trial: Trial, metrics: Metrics, forgone: Signal | None, starts: list[str]
    ) -> None:
        learning = self._learning
        if metrics.changed:
            learning.changed()
        e = trial.r - trial.believed
        news = [("start", message) for message in starts]
        news += learning.learn(trial.u, e, metrics.averaging, forgone, not metrics.adapted)
        if self._past is None and self._problem.periodic and self.forgone is not None:
            news.append(("warning", self._easing.hindrance))
        for event in news:
            self._tell(*event)

    def _alarm(self, past: History) -> str | None:
        warned, self._warned = self._warned, False
        for rule, action in OF_A_RUN:
            if (finding := rule(past)) is None:
                continue
            if action is Action.STOP:
                return finding
            for event in self._learning.take_over():
                self._tell(*event)
            # A fixed law's faults are not held against the adapting law that takes over from it.
            if self._learning.adapting and not past.metrics.adapted:
                continue
            if action is Action.ADAPT_OR_STOP:
                return finding
            self._warned = action is Action.ADAPT_OR_WARN
            if self._warned and not warned:
                ahead = " The guard stops the run if that goes on." * self._problem.guarded
                self._tell("warning", finding + ahead)
        return None
