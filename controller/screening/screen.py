"""Whether a recording can be believed: judged against the earlier ones, and against itself."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.metrics import Metrics, Trial
from controller.problem import Problem
from controller.screening import faults
from controller.screening.allowance import Allowance, Miss
from controller.screening.faults import Fault
from controller.screening.trace import Trace, finest_step, size
from controller.screening.wild import bridge, find_wild
from setilc_core.signals import Array, Signal

MOST_IN_A_ROW = 5
"""So many recordings in a row that are set aside stop the run."""
ORDINARY_FACTOR, ORDINARY_DELAY = 4.5, 0.04
"""A model may be wrong by this gain, and by this share of the trial, before any trial tells."""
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
        self._doubted = np.zeros_like(self.y)
        self._suspects: list[Signal] = []
        self._allowance, self._taken, self._wild_in_a_row = Allowance(), 0, 0
        self._finest = np.full(len(self._channels), math.inf)
        self._lively = np.ones(len(self._channels), dtype=bool)
        self._has_moved = ~self._lively

    def judge(self, u: Signal, y: Signal, prediction: Prediction, new_rig: bool) -> Judgement:
        traces, wild = self._bridge(u, y, prediction)
        mended = np.column_stack([trace.y for trace in traces])
        remark = "; ".join([*self._where("wild", wild), *self._where("missing", np.isnan(y))])
        sound = Judgement(
            mended if remark else None,
            tuple([max(trace.noise, trace.step / math.sqrt(12)) for trace in traces]),
            remark,
            # Where every trial has wild samples, one of them must still be the best.
            mended=bool(wild.any()) and self._wild_in_a_row < 2,
            changed=new_rig,
            event=("bridged", f": {remark}. That was bridged.") if remark else None,
        )
        miss = self._miss(mended, prediction.change)
        for i, trace in enumerate(traces):
            fault = self._misplaced(trace) or self._broken(i, trace, miss, prediction)
            if fault := fault or self._surprising(i, trace, miss, prediction):
                return self._weigh(fault, i, trace, sound)
        return sound

    def unforeseen(self, step: Signal, change: Signal) -> bool:
        """Whether next to nothing is expected of a step as large as the input that moved the rig."""
        little = self._sizes(change).max() < 0.1 * self._sizes(self.y - self.y.mean(axis=0)).max()
        return bool(little and (step.std(axis=0) > 0.5 * self.u.std(axis=0)).any())

    def cleaned(self, u: Signal, y: Signal, prediction: Prediction) -> Signal:
        """Return the start of a recording with its wild and missing samples bridged."""
        if not len(y) or not np.isfinite(y).any(axis=0).all():
            return y[:0]
        traces, _ = self._bridge(u, np.where(np.isfinite(y), y, np.nan), prediction)
        return np.column_stack([trace.y for trace in traces])

    def _bridge(self, u: Signal, y: Signal, prediction: Prediction) -> tuple[list[Trace], Array]:
        """Return each output with its wild and missing samples bridged, and which were wild."""
        reach = np.maximum(np.ptp(u, axis=0), np.abs(u - self.u).max(axis=0))
        push = (u - self.u) / np.where(reach > 0, reach, 1)
        traces, wild = [], np.zeros_like(y)
        for i, channel in enumerate(self._channels):
            expected, missing = prediction.change[: len(y), i], np.isnan(y[:, i])
            predicted = self.y[: len(y), i] + expected
            finest = min(self._finest[i], finest_step(y[:, i]))
            whole = bridge(y[:, i], predicted, missing) if missing.any() else y[:, i]
            trace = Trace(channel, self._scales[i], whole, predicted, expected, push, finest)
            wild[:, i] = found = find_wild(trace, self._doubted[:, i]) & ~missing
            if found.any():
                trace = replace(trace, y=bridge(y[:, i], predicted, found | missing))
            traces.append(trace)
        return traces, wild

    def take(self, trial: Trial, metrics: Metrics, change: Signal) -> None:
        y = trial.believed
        self._doubted = np.nan_to_num(trial.y - y)
        self._wild_in_a_row = self._wild_in_a_row + 1 if self._doubted.any() else 0
        if not metrics.learned_from:
            self._suspects = [*self._suspects[-MOST_IN_A_ROW:], y]
            return
        miss = self._miss(y, change)
        if metrics.changed:
            # Until the steps are small again, the model may be wrong by this much.
            self._allowance.add(Miss(max(miss.moved, float(miss.surprise.max())), miss.surprise))
        elif self._taken or miss.surprise.max() < 3 * miss.moved:
            self._allowance.add(miss)
        for i, column in enumerate(y.T):
            self._finest[i] = finest_step(trial.y[:, i])
            self._lively[i] &= not len(faults.still_runs(column, 4))
        self._has_moved |= y.std(axis=0) > 0.1 * self._scales
        self.u, self.y, self._suspects, self._taken = trial.u, y, [], self._taken + 1

    def _misplaced(self, trace: Trace) -> Fault | None:
        channel, first = trace.channel, float(trace.y[0])
        if channel.start is None or self._problem.periodic:
            return None
        # A wait ends as the output enters its range, and noise may take it out again.
        (low, high), slack = channel.start, 5 * trace.noise + 1.5 * trace.step
        if low - slack <= first <= high + slack:
            return None
        return Fault(
            "start",
            f"{channel.name} began at {channel.amount(first)}, outside its `start` of {low:g} to "
            f"{channel.amount(high)}",
            "Give the rig time to come back, with `rig.settle`, and resume",
        )

    def _broken(self, i: int, trace: Trace, miss: Miss, prediction: Prediction) -> Fault | None:
        name, lively = trace.channel.name, bool(self._taken and self._lively[i])
        if len(trace.y) < 2 * faults.SHORTEST_FREEZE:
            return None
        if lively and not np.ptp(trace.y):
            return Fault("blank", f"{name} reads {trace.y[0]:g} throughout", CHECK_SENSOR)
        known = 3 * prediction.doubt[i] < size(trace.surprise)
        if known and faults.is_blank(trace) and not self._allowance.as_last_time(miss, i):
            fix = CHECK_SENSOR if self._has_moved[i] else ""
            return Fault("blank", f"{name} is blank, where it should have moved", fix)
        if wrap := faults.find_wrap(trace):
            return wrap
        if np.ptp(trace.y) and (at := faults.find_freeze(trace, lively)):
            what = f"{name} is frozen from sample {at[0]} to {at[1]}"
            return Fault("frozen", what, CHECK_SENSOR if lively else "")
        return None

    def _surprising(self, i: int, trace: Trace, miss: Miss, prediction: Prediction) -> Fault | None:
        name, surprise = trace.channel.name, miss.surprise[i]
        surprise -= 4 * (prediction.doubt[i] + trace.noise + trace.step) / trace.scale
        surprise -= 5 * self._spread[i]
        if len(trace.y) < 20 or surprise <= 0:
            return None
        shaped, any_shape = (
            bound[i] for bound in self._allowance.bounds(miss.moved, len(miss.surprise))
        )
        odd = surprise > shaped and bool(self._taken)
        if not odd and not (
            surprise > 0.02 + 0.05 * miss.moved and self._beyond_model(trace, miss)
        ):
            return None
        lag, factor = faults.find_shift(trace), faults.find_factor(trace)
        if lag and (odd or abs(lag) > max(8, ORDINARY_DELAY * len(trace.y))):
            when = "late" if lag > 0 else "early"
            return Fault("shifted", f"{name} comes {abs(lag)} sample{'s' * (abs(lag) > 1)} {when}")
        if factor and (odd or not 1 / ORDINARY_FACTOR < abs(factor) < ORDINARY_FACTOR):
            return Fault("rescaled", f"{name} is {factor:.3g} times as large as expected")
        return faults.different(trace) if surprise > any_shape else None

    def _beyond_model(self, trace: Trace, miss: Miss) -> bool:
        """Whether a gross shift or factor would be more than an ordinary error of the model."""
        should, came = size(trace.expected), trace.surprise + trace.expected
        if should < 0.4 * trace.predicted.std() or not should:
            # The model has little say in the prediction, unless this is the first trial.
            return bool(self._taken) and size(trace.surprise) > should
        if self._allowance.covers(miss.moved):
            return False
        gain = float(np.mean(came * trace.expected)) / should**2
        mere_gain = size(came - gain * trace.expected) < faults.EXPLAINED * size(trace.surprise)
        return not (mere_gain and 1 / ORDINARY_FACTOR < abs(gain) < ORDINARY_FACTOR)

    def _weigh(self, fault: Fault, i: int, trace: Trace, sound: Judgement) -> Judgement:
        """Decide between a mishap, a rig that has changed, and a fault that will not go."""
        surprise, count = size(trace.surprise), len(self._suspects) + 1
        again = count > 1 and size(trace.y - self._suspects[-1][:, i]) < 0.35 * surprise
        erratic = count > 2 and surprise < 0.25 * trace.scale
        if (again or erratic) and not (fault.fix and self._problem.guarded):
            how = (
                "The rig has changed"
                if self._allowance.covers(0)
                else "The rig is unlike its model"
            )
            how = how if again else "The rig does not repeat as well as it did"
            told = f" was a surprise again: {fault.what}. {how}, and learning goes on from here."
            return replace(sound, changed=True, event=("rig-changed", told))
        stop = None
        if count >= (2 if fault.kind == "wrap" else MOST_IN_A_ROW):
            fix = fault.fix or "Check the sensor, its trigger and its range"
            stop = (
                f"{count} recordings in a row were set aside, and in the last {fault.what}. {fix}"
            )
        told = f" is set aside: {fault.what}.{' The same input is played again.' * (not stop)}"
        return replace(
            sound, remark=fault.what, set_aside=True, event=("set-aside", told), stop=stop
        )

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
