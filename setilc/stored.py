"""What a run file holds, as arrays and figures. Exports, plots and reports are made from it."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any, Self
from weakref import finalize

import numpy as np

from controller.adapting.learned import LearnedModel
from controller.events import Event
from controller.metrics import Trial
from controller.problem import learned_channels
from controller.store.reader import RunReader
from controller.validation.verdict import Verdict
from setilc.experiment.experiment import Experiment
from setilc.experiment.loading import from_stored
from setilc_core.channels import Channel
from setilc_core.errors import InputError
from setilc_core.signals import Array, Signal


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

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def __len__(self) -> int:
        return len(self.reader)

    def __getitem__(self, number: int) -> Trial:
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
        """The trial with the lowest RMS error."""
        return self.reader.best_trial()

    @property
    def best_input(self) -> Signal:
        if (best := self.best_trial) is None:
            raise InputError(f"{self.path} has no trials yet. Play some with `setilc resume`.")
        return self[best].u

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
        progress, names = self.reader.progress(), ("max_error", "rms_error", "max_input")
        curves = self.reader.curves()
        rows = np.where(np.isfinite(curves), curves, None).tolist()  # type: ignore[call-overload]
        return {
            "status": progress.state.value,
            "best_trial": self.best_trial,
            "trials": [
                {"trial": i, **dict(zip(names, row, strict=True))} for i, row in enumerate(rows)
            ],
            "name": self.experiment.name,
            "path": str(self.path),
            "rig": progress.rig,
            "planned_trials": progress.trials,
            "verdict": self.verdict.verdict,
            "forced": progress.forced,
            "versions": self.reader.versions(),
            "events": [asdict(event) for event in self.events],
        }

    def _stack(self, name: str, channels: int) -> Array:
        stacked = np.array([getattr(trial, name) for trial in self])
        return stacked.reshape(-1, self.experiment.samples, channels)
