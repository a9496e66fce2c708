"""Whether a recording can be believed: it is mended, and then put to the rules."""

import math
from collections import deque
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from controller.adapting.learning import Learning
from controller.judging.history import NEW_GROUND, Answer, new_ground, step_share
from controller.judging.recording.aligning import Aligner, in_step, meet, shifted
from controller.judging.recording.bridging import Bridging
from controller.judging.recording.faults import (
    FEWEST_SAMPLES,
    JITTER,
    Expectation,
    Fault,
    still_runs,
)
from controller.judging.recording.jitter import find_jitter
from controller.judging.recording.trace import Trace, sizes, stated_scatter
from controller.judging.rules import OF_A_RECORDING
from controller.metrics import Metrics, Trial
from setilc_core.signals import Array, Signal

MOST_IN_A_ROW = 5
"""So many recordings in a row that are set aside stop the run."""


@dataclass(frozen=True, eq=False)
class Judgement:
    trial: Trial
    """As it is to be stored."""
    shift: float | None
    noise: tuple[float, ...]
    remark: str = ""
    mended: bool = False
    set_aside: bool = False
    changed: bool = False
    """The surprise has repeated, so it is the rig's own."""
    event: tuple[str, str] | None = None
    """A kind, and what to say after the trial's number."""
    stop: str | None = None
    """Why playing the input again will not help."""


class Screen:
    """`judge` changes nothing. The state follows from the stored trials that `take` is shown."""

    def __init__(self, learning: Learning, learns: bool, jitter: str) -> None:
        """`jitter` says in words what was seen of one, if it is known from the start."""
        self._learning, self._problem = learning, learning.learner.problem
        self._scales = self._problem.scales.outputs
        self.u = np.zeros_like(self._problem.initial_input)
        """The input of the last trial that was learned from. Before the first, the model's rest."""
        with np.errstate(over="ignore", invalid="ignore"):
            self.y = np.nan_to_num(self._problem.plant.simulate(self.u), posinf=0, neginf=0)
        setup, self.jitter = self._problem.setup, jitter
        self._quietly = bool(jitter) and learns
        """Recordings are aligned for the law alone."""
        most = JITTER if self._quietly else setup.options.align / setup.sample_time
        self._bridging, self._aligner = (
            Bridging(self._problem),
            Aligner(self._problem, most, learns),
        )
        self._misses: deque[tuple[float, Array]] = deque(maxlen=4)
        """Of the last steps: the largest expected change, and each output's surprise, scaled."""
        self._suspects: list[Signal] = []
        self._lively: Array | None = None
        """By output, once a trial has been learned from."""

    def expected(self, u: Signal) -> Signal:
        """Return how playing `u` should change the output, from the last that was learned from."""
        return self._learning.expected_change(u - self.u)

    def judge(self, trial: Trial, seen: Fault | None, new_rig: bool) -> Judgement:
        """`seen` is a fault that showed in the playing. Nothing is a surprise on a `new_rig`."""
        u, y, expected = trial.u, trial.y, self.expected(trial.u)
        shift, periodic = self._aligner.shift(u, y, self.y, expected), self._problem.periodic
        # The rules see the recording as it came, and the prediction is moved to meet it.
        before, change = self.y, expected
        if shift is not None:
            before, change = meet(y, before, change, shift, periodic)
        traces, wild = self._bridging.traces(u, u - self.u, y, before, change)
        mended = np.column_stack([trace.y for trace in traces])
        remark = "; ".join([*self._where("wild", wild), *self._where("missing", np.isnan(y))])
        if remark and shift is not None:
            shift = self._aligner.shift(u, mended, self.y, expected)
        noise = np.array([max(trace.white, trace.step / math.sqrt(12)) for trace in traces])
        if self._learning.noise is not None:
            noise = np.maximum(noise, self._learning.noise.deviation)
        trial, unsteady = replace(trial, bridged=mended if remark else None), noise
        if shift is not None and self._quietly:
            jittered = mended - shifted(mended, self._aligner.mean - shift, periodic)
            shift, unsteady = None, np.hypot(noise, sizes(jittered))
        elif shift is not None:
            trial = in_step(trial, self.y + expected, shift, periodic)
        sound = Judgement(
            trial,
            None if shift is None else shift * self._problem.setup.sample_time,
            tuple(unsteady.tolist()),
            remark,
            mended=bool(wild.any()) and not self._bridging.habitual,
            event=("bridged", f": {remark}. That was bridged.") if remark else None,
        )
        if seen is not None:
            return self._weigh(seen, sound, again=False)
        if len(y) < FEWEST_SAMPLES:
            return sound
        expectations = self._expectations(u, expected, noise, new_rig)
        for i, (trace, known) in enumerate(zip(traces, expectations, strict=True)):
            if fault := next(filter(None, (rule(trace, known) for rule in OF_A_RECORDING)), None):
                return self._weigh(fault, sound, self._seen_before(trace, sound.trial.believed, i))
        return sound

    def take(self, trial: Trial, metrics: Metrics) -> tuple[Trial, Answer]:
        """Take a stored trial, before the law does. Return it as the law is to see it."""
        expected, compared = (
            self.expected(trial.u),
            metrics.learned_from and self._lively is not None,
        )
        problem, predicted = self._problem, self.y + expected
        if self._suspects and not self.jitter:
            self.jitter = find_jitter(problem, trial, self._suspects[-1], 0 * expected)
        elif compared and not (self.jitter or new_ground(problem, self.u, trial.u)):
            self.jitter = find_jitter(problem, trial, predicted, expected)
        shift = metrics.shift and metrics.shift / problem.setup.sample_time
        if self._quietly and (
            shift := self._aligner.shift(trial.u, trial.believed, self.y, expected)
        ):
            trial = in_step(trial, predicted, shift, problem.periodic)
        y = trial.believed
        answer, surprise = Answer(trial.u - self.u, expected, y - self.y), y - self.y - expected
        self._bridging.take(trial, surprise if compared else None)
        if not metrics.learned_from:
            self._suspects = [*self._suspects[-MOST_IN_A_ROW:], y]
            return trial, answer
        if compared:
            self._misses.append((self._moved(answer.expected), sizes(surprise) / self._scales))
        lively = np.array([not len(still_runs(column, 4)) for column in trial.as_read.T])
        self._aligner.take(shift)
        self._lively = lively if self._lively is None else lively & self._lively
        self.u, self.y, self._suspects = trial.u, y, []
        return trial, answer

    @property
    def misaligned(self) -> Signal | None:
        """Under a jitter: the reference, less the same in the time frame that the law sees."""
        if not self._quietly:
            return None
        r = self._problem.reference
        return r - shifted(r, -self._aligner.mean, self._problem.periodic)

    def cleaned(self, u: Signal, y: Signal) -> Signal:
        """Return the start of a recording with its wild and missing samples bridged."""
        if not np.isfinite(y).any(axis=0).all():
            return y[:0]
        y = np.where(np.isfinite(y), y, np.nan)
        traces, _ = self._bridging.traces(u, u - self.u, y, self.y, self.expected(u))
        return np.column_stack([trace.y for trace in traces])

    def _expectations(
        self, u: Signal, expected: Signal, noise: Array, new_rig: bool
    ) -> list[Expectation]:
        problem, step, moved = self._problem, u - self.u, self._moved(expected)
        share = step_share(problem, self.u, u)
        own = self._learning.doubt(step)
        # A law that knows nothing yet may take the step to act as the whole input did.
        doubt = 0 * noise if own is None else np.where(own < np.inf, own, share * self._scales)
        for then, surprise in self._misses:
            # A model's error grows and shrinks with the step. What no step can have caused stays.
            factor = np.clip(moved / (then or 1e-300), surprise > then, 10)
            doubt = np.maximum(doubt, factor * surprise * self._scales)
        first = self._lively is None
        scatter = cache(lambda: sizes(stated_scatter(problem, u)))
        return [
            Expectation(
                noise=float(noise[i]),
                doubt=math.inf if new_rig else float(doubt[i]),
                moved=moved * float(self._scales[i]),
                scatter=partial(lambda i: float(scatter()[i]), i),
                new_ground=first or share > NEW_GROUND,
                grown=bool((np.ptp(u, axis=0) > np.ptp(self.u, axis=0)).all()),
                probe=self._learning.probing,
                modelled=problem.modelled,
                adapted=self._learning.adapting and bool(self._misses),
                lively=self._lively is not None and bool(self._lively[i]),
                first=first,
            )
            for i in range(len(noise))
        ]

    def _moved(self, expected: Signal) -> float:
        return float((sizes(expected) / self._scales).max())

    def _seen_before(self, trace: Trace, y: Signal, i: int) -> bool:
        """Whether an output is as it was in the recording that was last set aside."""
        apart = (sizes(y - suspect)[i] for suspect in self._suspects[-1:])
        return any(each < 0.35 * sizes(trace.surprise[:, None])[0] for each in apart)

    def _weigh(self, fault: Fault, sound: Judgement, again: bool) -> Judgement:
        """Decide between a mishap, a rig that has changed, and a fault that will not go."""
        count = len(self._suspects) + 1
        if (again or (fault.slight and count > 2)) and not (fault.fix and self._problem.guarded):
            how = (
                "has changed"
                if self._misses or not self._problem.modelled
                else "is unlike its model"
            )
            how = how if again else "does not repeat well"
            told = f" is a surprise again: {fault.what}. The rig {how}, and learning goes on."
            return replace(sound, changed=True, event=("rig-changed", told))
        stop, told = None, f" is set aside: {fault.what}."
        if count >= (2 if fault.certain else MOST_IN_A_ROW):
            stop = f"{count} recordings in a row were set aside, and in the last {fault.what}. "
            stop += fault.fix or (
                "Check the sensor and its trigger. If the recording's start varies, set `rig.align`"
            )
        event = "set-aside", told if stop else f"{told} The same input is played again."
        return replace(sound, remark=fault.what, set_aside=True, event=event, stop=stop)

    def _where(self, word: str, found: Array) -> list[str]:
        places = []
        for channel, column in zip(self._problem.setup.outputs, found.T, strict=True):
            if len(at := np.flatnonzero(column)):
                listed = ", ".join(map(str, at[:5])) + f" and {len(at) - 5} more" * (len(at) > 5)
                places.append(f"{channel.name} is {word} at sample{'s' * (len(at) > 1)} {listed}")
        return places
