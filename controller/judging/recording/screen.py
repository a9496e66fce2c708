"""Whether a recording can be believed: judged against the earlier ones, and against itself."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.judging.recording import faults
from controller.judging.recording.bridging import Bridging
from controller.judging.recording.faults import Fault
from controller.judging.recording.surprises import Miss, Surprises
from controller.judging.recording.trace import Trace, size
from controller.metrics import Metrics, Trial
from controller.problem import Problem
from setilc_core.signals import Array, Signal

MOST_IN_A_ROW = 5
"""So many recordings in a row that are set aside stop the run."""
STRONGER = 10
"""A probe may be answered this much more strongly than the motion that it is added to."""
CHECK_SENSOR = "Check that sensor's cable, power and range, and that the drive is on"


@dataclass(frozen=True, eq=False)
class Prediction:
    change: Signal
    """What the change of input should do to the output."""
    doubt: Array
    """Of `change`, for each output. It is infinite when nothing is known."""


@dataclass(frozen=True, eq=False)
class Judgement:
    bridged: Signal | None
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

    def __init__(self, problem: Problem, spread: Signal) -> None:
        """`spread` is how far a start that is stated to vary may move the output."""
        self._problem = problem
        self._channels, self._scales = problem.setup.outputs, problem.scales.outputs
        self._spread = self._sizes(spread)
        self.u = np.zeros_like(problem.initial_input)
        """The input of the last trial that was learned from. Before the first, the model's rest."""
        with np.errstate(over="ignore", invalid="ignore"):
            self.y = np.nan_to_num(problem.plant.simulate(self.u), posinf=0, neginf=0)
        self._bridging, self._surprises = Bridging(problem), Surprises()
        self._suspects: list[Signal] = []
        self._first = True
        self._lively = np.ones(len(self._channels), dtype=bool)
        self._has_moved = ~self._lively

    def judge(self, u: Signal, y: Signal, prediction: Prediction, seen: Fault | None) -> Judgement:
        """`seen` is a fault that showed in the playing, and not in the recording."""
        traces, wild = self._bridging.traces(u, u - self.u, y, self.y, prediction.change)
        mended = np.column_stack([trace.y for trace in traces])
        remark = "; ".join([*self._where("wild", wild), *self._where("missing", np.isnan(y))])
        sound = Judgement(
            mended if remark else None,
            tuple([max(trace.noise, trace.step / math.sqrt(12)) for trace in traces]),
            remark,
            mended=bool(wild.any()) and not self._bridging.habitual,
            event=("bridged", f": {remark}. That was bridged.") if remark else None,
        )
        if seen is not None:
            return self._weigh(seen, sound, again=False, slight=True)
        miss = self._miss(mended, prediction.change)
        for i, trace in enumerate(traces):
            if fault := self._fault(i, trace, miss, float(prediction.doubt[i])):
                surprise = size(trace.surprise)
                again = any(size(trace.y - y[:, i]) < 0.35 * surprise for y in self._suspects[-1:])
                return self._weigh(fault, sound, again, slight=surprise < 0.25 * trace.scale)
        return sound

    def take(self, trial: Trial, metrics: Metrics, change: Signal) -> None:
        y, compared = trial.believed, metrics.learned_from and not self._first
        self._bridging.take(trial, y - self.y - change if compared else None)
        if not metrics.learned_from:
            self._suspects = [*self._suspects[-MOST_IN_A_ROW:], y]
            return
        miss = self._miss(y, change)
        if metrics.changed:
            # Until the steps are small again, the model may be wrong by this much.
            self._surprises.add(Miss(max(miss.moved, float(miss.surprise.max())), miss.surprise))
        elif compared or miss.surprise.max() < 3 * miss.moved:
            self._surprises.add(miss)
        self._lively &= [not len(faults.still_runs(column, 4)) for column in y.T]
        self._has_moved |= y.std(axis=0) > 0.1 * self._scales
        self.u, self.y, self._suspects, self._first = trial.u, y, [], False

    def cleaned(self, u: Signal, y: Signal, change: Signal) -> Signal:
        """Return the start of a recording with its wild and missing samples bridged."""
        if not np.isfinite(y).any(axis=0).all():
            return y[:0]
        y = np.where(np.isfinite(y), y, np.nan)
        traces, _ = self._bridging.traces(u, u - self.u, y, self.y, change)
        return np.column_stack([trace.y for trace in traces])

    def unforeseen(self, step: Signal, change: Signal) -> bool:
        """Whether little is expected of a step as large as the input that moved the rig."""
        little = self._sizes(change).max() < 0.1 * self._sizes(self.y - self.y.mean(axis=0)).max()
        return bool(little and (step.std(axis=0) > 0.5 * self.u.std(axis=0)).any())

    def most_from(self, step: Signal) -> Array:
        """Return how far a step may move each output, going by what the whole input did."""
        whole = self.u.std(axis=0)
        if not whole.all():
            return np.full(len(self._scales), np.inf)
        share = max(size(column) for column in (step / whole).T)
        return np.asarray(STRONGER * share * np.maximum(self.y.std(axis=0), self._scales))

    def _fault(self, i: int, trace: Trace, miss: Miss, doubt: float) -> Fault | None:
        name, lively = trace.channel.name, bool(self._lively[i]) and not self._first
        if len(trace.y) < 2 * faults.SHORTEST_FREEZE:
            return None
        if lively and not np.ptp(trace.y):
            return Fault("blank", f"{name} reads {trace.y[0]:g} throughout", CHECK_SENSOR)
        known = 3 * doubt < size(trace.surprise) and not self._surprises.as_last_time(miss, i)
        if known and faults.is_blank(trace):
            fix = CHECK_SENSOR if self._has_moved[i] else ""
            return Fault("blank", f"{name} is blank, where it should have moved", fix)
        if wrap := faults.find_wrap(trace):
            return wrap
        if np.ptp(trace.y) and (at := faults.find_freeze(trace, lively)):
            what = f"{name} is frozen from sample {at[0]} to {at[1]}"
            return Fault("frozen", what, CHECK_SENSOR if lively else "")
        explained = 4 * (doubt + trace.noise + trace.step) / trace.scale + 5 * self._spread[i]
        excess = miss.surprise[i] - explained
        return self._surprises.fault(i, trace, miss.moved, excess, self._first)

    def _weigh(self, fault: Fault, sound: Judgement, again: bool, slight: bool) -> Judgement:
        """Decide between a mishap, a rig that has changed, and a fault that will not go."""
        count = len(self._suspects) + 1
        if (again or (slight and count > 2)) and not (fault.fix and self._problem.guarded):
            how = "has changed" if self._surprises.covers(0) else "is unlike its model"
            how = how if again else "does not repeat well"
            told = f" is a surprise again: {fault.what}. The rig {how}, and learning goes on."
            return replace(sound, changed=True, event=("rig-changed", told))
        stop, told = None, f" is set aside: {fault.what}."
        if count >= (2 if fault.kind == "wrap" else MOST_IN_A_ROW):
            stop = f"{count} recordings in a row were set aside, and in the last {fault.what}. "
            stop += fault.fix or "Check the sensor, its trigger and its range"
        event = "set-aside", told if stop else f"{told} The same input is played again."
        return replace(sound, remark=fault.what, set_aside=True, event=event, stop=stop)

    def _miss(self, y: Signal, change: Signal) -> Miss:
        return Miss(float(self._sizes(change).max()), self._sizes(y - self.y - change))

    def _sizes(self, signal: Signal) -> Array:
        return np.array([size(column) for column in signal.T]) / self._scales

    def _where(self, word: str, found: Array) -> list[str]:
        places = []
        for channel, column in zip(self._channels, found.T, strict=True):
            if len(at := np.flatnonzero(column)):
                listed = ", ".join(map(str, at[:5])) + f" and {len(at) - 5} more" * (len(at) > 5)
                places.append(f"{channel.name} is {word} at sample{'s' * (len(at) > 1)} {listed}")
        return places
