"""The files that identification writes. None ever replaces another."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from controller.fitting.model import Fitted
from controller.fitting.records import Record
from setilc.writing import replacing, write_signal
from setilc_core.errors import InputError, StorageError
from setilc_core.setup import Setup


@dataclass(frozen=True)
class ModelFiles:
    model: Path

    @property
    def plot(self) -> Path:
        return self.model.with_suffix(".png")

    @property
    def motions(self) -> Path:
        return self.model.with_name(f"{self.model.stem}-motions")

    def motion(self, number: int) -> Path:
        return self.motions / f"{number:02d}.csv"

    def require_free(self, *, motions: bool) -> None:
        """Fail now, and not after the rig has moved or the fit has run."""
        if self.model.suffix.lower() not in (".mat", ".npz"):
            raise InputError(f"{self.model}: a model's name must end in .mat or .npz.")
        if not self.model.parent.is_dir():
            raise InputError(f"The folder {self.model.parent} does not exist. Create it first.")
        for path in (self.model, self.plot, *[self.motions] * motions):
            if os.path.lexists(path):
                raise InputError(
                    f"{path} already exists. Give the model another name, or delete it."
                )
        if not os.access(self.model.parent, os.W_OK):
            raise StorageError(f"Cannot write in {self.model.parent}. Choose another folder.")

    def save_motion(self, number: int, record: Record, setup: Setup) -> None:
        try:
            self.motions.mkdir(exist_ok=True)
        except OSError as error:
            raise StorageError(f"Cannot create {self.motions}: {error.strerror}.") from None
        table, channels = np.hstack([record.u, record.y]), setup.inputs + setup.outputs
        write_signal(self.motion(number), table, channels, setup.sample_time)

    def save(self, model: Fitted) -> None:
        from scipy.io import savemat

        from setilc.identification.plot import draw

        arrays: dict[str, Any] = model.variables()
        with replacing(self.model) as draft, draft.open("wb") as file:
            if self.model.suffix.lower() == ".mat":
                savemat(file, arrays, oned_as="column")
            else:
                np.savez(file, **arrays)
        with replacing(self.plot) as draft:
            draw(model, draft)
