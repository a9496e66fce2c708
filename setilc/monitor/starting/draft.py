"""An experiment as text that the operator may edit. Only Save writes over a file of theirs."""

import json
import os
import re
import shutil
import stat
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from setilc.experiment.document import parse_document
from setilc.experiment.examples import FOLDER
from setilc.experiment.experiment import Experiment, anchor_url
from setilc.experiment.loading import load_text
from setilc.experiment.sizes import MAX_YAML_BYTES
from setilc.monitor.starting.yaml_text import moved, with_key
from setilc.outline import quoted
from setilc.tables import read_text
from setilc.writing import replacing
from setilc_core.errors import InputError


@dataclass(frozen=True)
class Draft:
    text: str
    path: Path
    """Where the text stands: messages name it, and its files lie beside it. It may not exist."""
    rig: str = ""
    """That of the run which it follows on."""
    remark: str = ""
    on_disk: str | None = None
    """What its file held when that was last read or written here. None if it has no file."""

    def load(self) -> Experiment:
        return load_text(self.text, self.path)

    def named_rig(self) -> str:
        """Return "" if none is named, so that a simulation is never started by default."""
        return self.rig or self._rig_in_text()

    def _rig_in_text(self) -> str:
        try:
            keys, _ = parse_document(self.text, "")
            return anchor_url(keys["rig"]["url"], self.path.parent)
        except (InputError, LookupError, TypeError, AttributeError):
            return ""

    def with_rig(self, url: str) -> "Draft":
        """Return it with this rig in its text, unless the text cannot be parsed."""
        if (url := anchor_url(url, Path())) == self._rig_in_text():
            return self
        try:
            keys, _ = parse_document(self.text, "")
        except InputError:
            return self
        if not (keys and isinstance(keys, dict)):
            return self
        return replace(self, text=with_key(self.text, "rig.url", quoted(url)), rig="")

    @property
    def changed_elsewhere(self) -> bool:
        try:
            return self.path.exists() and read_text(self.path) != self.on_disk
        except InputError:
            return True

    def saved(self, run: Path) -> "Draft":
        """Return it with a file that holds its text: its own, or a new one named as the run."""
        for path in (self.path, run.with_suffix(".yaml")):
            if path.is_file() and read_text(path) == self.text:
                return replace(self, path=path, on_disk=self.text)
        free = (each for each in _numbered(run.parent, run.stem, ".yaml") if not each.exists())
        return self.saved_as(next(free))

    def saved_as(self, path: Path) -> "Draft":
        if not is_experiment(path):
            raise InputError(f"{path}: an experiment's name must end in .yaml.")
        text = moved(self.text, self.path.parent, path.parent)
        # The file is replaced whole, which must not undo a link or a protection.
        real = Path(os.path.realpath(path)) if os.path.lexists(path) else path
        with replacing(real) as scratch:
            scratch.write_text(text, "utf-8")
            if real.exists():
                if not real.stat().st_mode & stat.S_IWUSR:
                    raise InputError(f"{path} is read-only. Save it under another name.")
                shutil.copymode(real, scratch)
        return replace(self, text=text, path=path, on_disk=text)


def is_experiment(path: Path) -> bool:
    """A run may have any name."""
    return path.suffix.lower() in (".yaml", ".yml", ".json")


def open_draft(path: Path) -> Draft:
    """A bundled example stands in the current folder, so that its runs are stored there."""
    if not path.is_file() or path.stat().st_size > MAX_YAML_BYTES:
        raise InputError(f"{path} is not an experiment file. Choose a YAML file.")
    path, text = path.absolute(), read_text(path)
    if path.parent != FOLDER:
        return Draft(text, path, on_disk=text)
    for data in FOLDER.glob(f"{path.stem}.*.*"):
        text = text.replace(f"file: {data.name}", f"file: {json.dumps(str(data))}")
    return Draft(text, Path.cwd() / path.name)


def fresh_run(folder: Path, name: str) -> Path:
    stem = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:80] or "run"
    return next(path for path in _numbered(folder, stem, ".ilc") if not path.exists())


def _numbered(folder: Path, stem: str, suffix: str) -> Iterator[Path]:
    return (folder / f"{stem}{f'-{n}' * (n > 1)}{suffix}" for n in count(1))
