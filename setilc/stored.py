"""What a run file holds, as arrays and figures. Exports, plots and reports are made from it."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any, Self, overload
from weakref import finalize

import numpy as np
from numpy.typing import NDArray

from controller.adapting.learned import LearnedModel
from controller.judging.outcome import Outcome, conclude
from controller.metrics import Metrics, Trial
from controller.operating.events import Event, State
from controller.problem import learned_channels
from controller.store.reader import Partial, RunReader
from controller.validation.verdict import Verdict
from setilc.experiment.experiment import Experiment
from setilc.experiment.loading import from_stored
from setilc_core.advice import command
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from setilc_core.signals import Array, Signal

REPLAYED = "replayed"
"""In a run made by `play`, the name of its input among the experiment's arrays."""
CONCLUDED_FROM = 12
"""The outcome is judged on so many of the latest trials."""


class Trials(list[Trial]):
    """A slice of a run. `u`, `r`, `y` and `e` are trials × samples × channels, as for the whole."""

    def __getattr__(self, name: str) -> Array:
        if name not in ("u", "r", "y", "e"):
            raise AttributeError(f"A slice of a run has u, r, y and e, and no {name!r}.")
        return np.array([getattr(trial, name) for trial in self])

    def __repr__(self) -> str:
        numbers = np.array([trial.number for trial in self], dtype=int)
        return f"<Trials {np.array2string(numbers, threshold=12, separator=', ')}>"


class StoredRun:
    """`run[3]` is a trial; `u`, `r`, `y` and `e` are trials × samples × channels."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.reader = RunReader(path)
        self.close = finalize(self, self.reader.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __fspath__(self) -> str:
        """A run does wherever its path does."""
        return str(self.path)

    def __len__(self) -> int:
        return len(self.reader)

    @overload
    def __getitem__(self, number: int) -> Trial: ...
    @overload
    def __getitem__(self, number: slice) -> Trials: ...
    def __getitem__(self, number: int | slice) -> Trial | Trials:
        if isinstance(number, slice):
            return Trials(map(self.reader.trial, range(len(self))[number]))
        return self.reader.trial(int(number) + len(self) if number < 0 else int(number))

    def __iter__(self) -> Iterator[Trial]:
        return map(self.reader.trial, range(len(self)))

    @cached_property
    def experiment(self) -> Experiment:
        return from_stored(self.reader.experiment(), self.path)

    @cached_property
    def verdict(self) -> Verdict:
        return self.reader.verdict()

    @property
    def status(self) -> str:
        return self.reader.progress().state.value

    @property
    def events(self) -> list[Event]:
        return list(self.reader.events())

    @property
    def undone(self) -> list[Partial]:
        """The recordings that `step --undo` set aside, each with its `number`, `u` and `y`."""
        return self.reader.undone()

    @property
    def inputs(self) -> tuple[Channel, ...]:
        """The channels of `u`. Under feedback they are those of the learned signal."""
        return learned_channels(self.experiment.setup)

    @property
    def learned(self) -> LearnedModel | None:
        """What the trials have taught of the rig, if the run has adapted its model."""
        arrays = self.reader.learned()
        return LearnedModel.of(arrays) if arrays else None

    @property
    def best_trial(self) -> int | None:
        """The sound trial with the least scaled error, on hardware if any was. Never a probe."""
        return self.reader.best_trial()

    @property
    def improved(self) -> bool:
        """Some input did clearly better than the first. If none did, the first is the best."""
        return self.reader.improved()

    @property
    def outcome(self) -> str | None:
        """`floor`, `improving`, `limited` or `stalled`; None before learning has begun."""
        return (concluded := self.concluded()) and concluded.name

    @property
    def reason(self) -> str | None:
        """The sentence that goes with `outcome`: the likeliest cause, and its fix."""
        return (concluded := self.concluded()) and concluded.reason

    def concluded(self) -> Outcome | None:
        """Return `outcome` and `reason` together."""
        progress = self.reader.progress()
        if progress.replay:
            return None
        partials, stored = self.reader.partials(), len(self)
        tripped = progress.state is State.FAILED and partials and partials[-1].number == stored
        if tripped or progress.state is State.DIVERGED:
            said = next((e.message for e in reversed(self.events) if e.kind == progress.state), "")
            return Outcome("limited" if tripped else "stalled", said)
        recent = self.reader.metrics(max(stored - CONCLUDED_FROM, 0))
        sound = [metrics for metrics in recent if metrics.counts]
        if len(sound) < 2:
            return None
        return conclude(self.experiment.problem, sound, self[sound[-1].trial])

    @property
    def best_input(self) -> Signal:
        return self.chosen(None).u

    def chosen(self, number: int | None) -> Trial:
        """Return the trial that a user names, or else the best."""
        stored = len(self)
        if number is None and (number := self.best_trial) is None:
            lacks = "only trials that were set aside" if stored else "no trials yet"
            fix = f"Play some with {command('resume', self.path)}."
            raise InputError(f"{self.path} has {lacks}. {fix}")
        whole = isinstance(number, Integral) and not isinstance(number, bool)
        if not (whole and -stored <= number < stored):
            has = f"Its trials are 0 to {stored - 1}" if stored else "It has none yet"
            raise InputError(f"{self.path} has no trial {number!r}. {has}.")
        return self[number]

    def metrics(self, number: int) -> Metrics:
        return next(self.reader.metrics(number))

    @property
    def output_rms(self) -> Array:
        """Trials × outputs, each in its own unit."""
        figures = [metrics.output_rms for metrics in self.reader.metrics()]
        return np.array(figures, dtype=float).reshape(-1, len(self.experiment.outputs))

    @property
    def learned_from(self) -> NDArray[np.bool_]:
        """By trial: False if it was set aside."""
        return np.array([metrics.learned_from for metrics in self.reader.metrics()], dtype=bool)

    @property
    def shift(self) -> Array:
        """By trial: the seconds by which `rig.align` found its recording late, or else NaN."""
        return np.array([metrics.shift for metrics in self.reader.metrics()], dtype=float)

    @property
    def simulated(self) -> bool:
        """No trial was played on hardware."""
        stored = len(self)
        return (
            self.reader.simulated_trials() >= stored if stored else self.reader.progress().simulated
        )

    @property
    def repeatability(self) -> Array | None:
        """Of a run made by `play`: each output's standard deviation between motions, as an RMS.

        It takes two. One that was set aside, or simulated beside real ones, is left out.
        """
        if not self.reader.progress().replay:
            return None
        simulated, mean, squares, count = self.simulated, np.zeros(1), np.zeros(1), 0
        for metrics, source in zip(self.reader.metrics(), self.reader.sources(), strict=False):
            if metrics.learned_from and source.simulated == simulated:
                y, count = self[metrics.trial].believed, count + 1
                step = y - mean
                mean = mean + step / count
                squares = squares + step * (y - mean)
        return np.sqrt(squares.mean(axis=0) / (count - 1)) if count > 1 else None

    @property
    def max_error(self) -> Array:
        return self.reader.curves()[:, 0]

    @property
    def rms_error(self) -> Array:
        return self.reader.curves()[:, 1]

    @property
    def max_input(self) -> Array:
        return self.reader.curves()[:, 2]

    @property
    def t(self) -> Array:
        return self.experiment.t

    @property
    def u(self) -> Array:
        return self._stack("u", len(self.inputs))

    @property
    def r(self) -> Array:
        return self._stack("r", len(self.experiment.outputs))

    @property
    def y(self) -> Array:
        return self._stack("y", len(self.experiment.outputs))

    @property
    def e(self) -> Array:
        return self._stack("e", len(self.experiment.outputs))

    def signal(self, name: str, number: int) -> Array:
        """Return a signal of one trial; NaN where the rig of that trial did not record it."""
        signal: Array | None = getattr(self[number], name)
        return np.full_like(getattr(self[0], name), np.nan) if signal is None else signal

    def summary(self) -> dict[str, Any]:
        """Return what `show --json` prints."""
        progress, learned, spread = self.reader.progress(), self.learned, self.repeatability
        trials = zip(self.reader.metrics(), self.reader.sources(), strict=False)
        outcome, reason = self.concluded() or (None, None)
        return {
            "status": progress.state.value,
            "outcome": outcome,
            "reason": reason,
            "best_trial": self.best_trial,
            "trials": [_figures(metrics) | asdict(source) for metrics, source in trials],
            "name": self.experiment.name,
            "path": str(self.path),
            "rig": progress.rig,
            "planned_trials": progress.trials,
            "verdict": self.verdict.verdict,
            "forced": progress.forced,
            "adapt": progress.adapt,
            "simulated": self.simulated,
            "learned": learned and learned.sentence,
            "cut_short": [
                {"trial": each.number, "samples": len(each.y)} for each in self.reader.partials()
            ],
            "undone": [each.number for each in self.undone],
            "replay": progress.replay or None,
            "repeatability": None if spread is None else list(map(_finite, spread)),
            "versions": self.reader.versions(),
            "events": [asdict(event) for event in self.events],
        }

    def _stack(self, name: str, channels: int) -> Array:
        stacked = np.array([getattr(trial, name) for trial in self])
        return stacked.reshape(-1, self.experiment.samples, channels)


def _figures(metrics: Metrics) -> dict[str, Any]:
    names = ("max_error", "rms_error", "max_input")
    return {
        "trial": metrics.trial,
        **{name: _finite(getattr(metrics, name)) for name in names},
        "output_rms": list(map(_finite, metrics.output_rms)),
        "learned_from": metrics.learned_from,
        "remark": metrics.remark,
        "shift": metrics.shift,
    }


def _finite(value: float) -> float | None:
    """JSON has no infinity."""
    return float(value) if math.isfinite(value) else None
