"""The course of a run, apart from any rig or file: the next input, and the word on each trial."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from controller.adapting.learning import Learning
from controller.judging.guard import REVERSED, SILENT, UNMOVED, Guard, advice_on_divergence
from controller.judging.opening import Opening, stated_spread
from controller.judging.recording.faults import Fault
from controller.judging.recording.screen import Prediction, Screen
from controller.judging.retreat import Retreat, at_rest, retreat, towards_rest, unexplained
from controller.judging.windup import Windup
from controller.metrics import Metrics, Trial, answer, measure, reached, swing
from controller.validation.validate import Plan
from setilc_core.channels import first_breach
from setilc_core.signals import Signal

FROZEN_TOLERANCE = 1e-9


class Course:
    """For each trial call `next_input`, then `judge`, then `take`.

    Its state follows from what `take` and `tripped` were shown, so a resumed run is the same.
    """

    def __init__(
        self, plan: Plan, tell: Callable[[str, str], None], replay: Signal | None = None
    ) -> None:
        """`tell` takes an event's kind and message. `replay` is played in place of learning."""
        self._plan, self._tell, self._replay = plan, tell, replay
        self._learner, self._problem = plan.learner, plan.learner.problem
        self.learning = Learning(plan.learner)
        spread = stated_spread(self._problem)
        self._screen = Screen(self._problem, spread)
        self._opening = Opening(self._problem, self.learning, spread)
        # A refused forecast promises disaster, which is no reason to let one happen.
        trusted = None if plan.verdict.verdict != "refuse" else 1
        self._guard = Guard(plan.rehearsal.trials[:trusted])
        self._windup = Windup(self.learning)
        self.last: tuple[Trial, Metrics] | None = None
        self._sound: tuple[Trial, Metrics] | None = None
        """The last trial that was learned from."""
        self._first: tuple[Trial, Metrics] | None = None
        self._moved: Signal | None = None
        self._retreat: Retreat | None = None
        self._stop: str | None = None
        self._clipped = self._resettled = False

    @property
    def number(self) -> int:
        """The trial that is playing, or comes next."""
        return self.last[0].number + 1 if self.last else 0

    @property
    def _released(self) -> bool:
        """Release 1.0 began this run, so it goes on by that release's measures."""
        return self._first is not None and not self._first[1].noise

    def finished(self) -> str | None:
        if self.last and self.last[1].learned_from and self._replay is None:
            reason = reached(self._problem, self.last[1], weighed=not self._released)
            if reason:
                return reason
        if self.number < self._problem.trials:
            return None
        noun = "trial" if self._replay is None else "motion"
        return f"All {self.number} {noun}s are done." if self.number > 1 else f"The {noun} is done."

    def next_input(self) -> Signal:
        """Return what to play, within limits. After a recording that was set aside, the same."""
        wanted = self.learning.wanted_input() if self._replay is None else self._replay
        if self._retreat is not None:
            wanted = self._retreat.bound(wanted)
            self._tell("note", "The last motion crossed a limit, so this one takes a shorter step.")
        u = self._learner.limit(wanted)
        if np.abs(u - wanted).max() > 1e-6 * np.abs(u).max():
            self._clipped = True
            self._tell("clipped", "The input was cut to its limits before it was played.")
        return u

    def judge(
        self, trial: Trial, asked: Signal, new_rig: bool = False, seen: Fault | None = None
    ) -> tuple[Trial, Metrics]:
        """Return the trial as it is to be stored. `asked` is its input before any rounding.

        `seen` is a fault that showed while it was played.
        """
        new_rig = new_rig or bool(self._retreat and self._retreat.changed)
        with np.errstate(over="ignore", invalid="ignore"):
            prediction = self._predict(trial.u, blind=new_rig or self._resettled)
            found = self._screen.judge(trial.u, trial.y, prediction, seen)
            trial, self._stop = replace(trial, bridged=found.bridged), found.stop
            forgone = None if self._released else self._opening.forgone(trial, found.noise)
            metrics = replace(
                measure(self._learner, trial, asked, self._sound, forgone),
                learned_from=not found.set_aside,
                remark=found.remark,
                mended=found.mended,
                changed=found.changed or new_rig,
                noise=found.noise,
                probe=self.learning.probing,
                adapted=self.learning.adapting,
            )
            if self._sound is not None:
                moved = trial.believed - self._sound[0].believed
                agreement, unanswered = answer(self._learner, prediction.change, moved)
                metrics = replace(
                    metrics,
                    agreement=agreement,
                    unanswered=unanswered,
                    swing=swing(self._learner, trial, moved, self._moved),
                    frozen_drift=self._check_frozen(trial.u),
                )
        if found.event:
            self._tell(found.event[0], f"Trial {trial.number}{found.event[1]}")
        return trial, metrics

    def take(self, trial: Trial, metrics: Metrics) -> str | None:
        """Learn from a trial, unless it was set aside. Return why the run must stop, if it must."""
        self._resettled = self.last is not None and metrics.settle != self.last[1].settle
        self.last, self._first = (trial, metrics), self._first or (trial, metrics)
        with np.errstate(over="ignore", invalid="ignore"):
            change = self.learning.expected_change(trial.u - self._screen.u)
            self._screen.take(trial, metrics, change)
            if metrics.learned_from:
                metrics = self._learn(trial, metrics)
            alarm = self._alarm(trial, metrics) if self._replay is None else None
        stop, self._stop = self._stop, None
        return (alarm or stop) if self._problem.guarded else None

    def tripped(self, u: Signal, y: Signal) -> None:
        """Take a motion that an output's limit cut short: its input, and the output that came."""
        # A rig that starts beyond its limit was not driven there.
        if self._replay is not None or (
            not self._problem.periodic and first_breach(y[:1], self._problem.setup.outputs)
        ):
            return
        base = self._screen.u if self._sound else at_rest(self._problem)
        prediction = self._predict(u)
        y = self._screen.cleaned(u, y, prediction.change)
        before = self._screen.y[: len(y)] if self._sound or self._problem.modelled else y[:1]
        if self._sound and first_breach(y, self._problem.setup.outputs):
            known = np.isfinite(prediction.doubt).all()
            if self._retreat or (
                known and unexplained(self._problem, prediction.change, y - before)
            ):
                # The last whole trial's input would now trip too, so it is no place to retreat to.
                self._retreat = towards_rest(self._problem, u)
                return
        self._retreat = retreat(self._problem, base, u, prediction.change, y - before)
        if len(y) and not self._problem.periodic:
            self.learning.glimpse(u, y)

    def _predict(self, u: Signal, blind: bool = False) -> Prediction:
        step, learning = u - self._screen.u, self.learning
        change, doubt = learning.expected_change(step), learning.doubt(step)
        if not self._problem.modelled:
            blind = blind or self._sound is None or self._screen.unforeseen(step, change)
            if learning.probing and doubt is not None:
                doubt = np.minimum(doubt, self._screen.most_from(step))
        if blind:
            doubt = np.full(change.shape[1], np.inf)
        return Prediction(change, np.zeros(change.shape[1]) if doubt is None else doubt)

    def _learn(self, trial: Trial, metrics: Metrics) -> Metrics:
        """Return the figures of the error that the law is to remove."""
        if self._sound is not None:
            self._moved = trial.believed - self._sound[0].believed
        self._sound, self._retreat = (trial, metrics), None
        forgone, news = None, []
        if not self._released:
            forgone = self._opening.forgone(trial, metrics.noise)
            news = self._opening.take(trial, metrics.noise, learning=self._replay is None)
        if self._replay is None:
            if metrics.changed:
                self.learning.changed()
            e = trial.r - trial.believed
            news += self.learning.learn(trial.u, e, metrics.averaging, forgone, not metrics.adapted)
        for kind, message in news:
            self._tell(kind, message)
        if forgone is None:
            return metrics
        eased = measure(self._learner, replace(trial, r=trial.r - forgone), trial.u, None)
        return replace(metrics, scaled_error=eased.scaled_error, output_rms=eased.output_rms)

    def _alarm(self, trial: Trial, metrics: Metrics) -> str | None:
        alarm = self._guard.alarm(metrics)
        if metrics.learned_from and self._windup.wound_up(trial, metrics):
            alarm = SILENT
        if self._guard.warning:
            ahead = " The guard stops the run if that goes on." * self._problem.guarded
            self._tell("warning", self._guard.warning + ahead)
        # Noise, too, can raise the error, but it agrees with the model.
        if (self._guard.warning and metrics.agreement < 0.3) or alarm not in (None, SILENT):
            for event in self.learning.take_over():
                self._tell(*event)
        if self.learning.reversed:
            return REVERSED
        if self.learning.silent:
            return UNMOVED
        # The fixed law's faults are not held against the adapting law that takes over from it.
        if self.learning.adapting and not metrics.adapted and metrics.learned_from:
            return alarm if alarm == SILENT and metrics.agreement < 0.5 else None
        if alarm in (None, SILENT) or metrics.adapted or self._moved is None:
            return alarm
        return f"{alarm}. {advice_on_divergence(self._problem, self._moved)}"

    def _check_frozen(self, u: Signal) -> float:
        transform = self._plan.transform
        drift = transform.drift(u, self._first[0].u) if transform and self._first else 0.0
        if drift > FROZEN_TOLERANCE:
            cause = "of the law's filter or its Xi, or the device's rounding"
            self._tell(
                "frozen-channels",
                f"The frozen channels have moved by {drift:.2g} of the input, because "
                f"{'the limits clipped the input' if self._clipped else cause}.",
            )
        return drift
