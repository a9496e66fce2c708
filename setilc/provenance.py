"""Where a run comes from: which computer, and whether a rig or only a simulation."""

import contextlib
import hashlib
import platform
import re
from pathlib import Path

from controller.store.reader import RunReader
from setilc_core.errors import InputError


def home(run: Path) -> str:
    """Return a digest of this computer, user and the run's folder, which gives none away."""
    place = "\n".join([platform.node(), str(Path("~").expanduser()), str(run.resolve().parent)])
    return hashlib.sha256(place.encode(errors="replace")).hexdigest()[:16]


def real_twin(run: RunReader) -> Path | None:
    """Return the run on a rig that was named NAME-2.ilc, because this rehearsal was NAME.ilc.

    That is what a forgotten --rig leaves behind.
    """
    if not _on_emulator(run):
        return None
    numbered = re.compile(rf"{re.escape(run.path.stem)}-(\d+)\.ilc")
    with contextlib.suppress(OSError):
        found = (numbered.fullmatch(path.name) for path in run.path.parent.iterdir())
        for name in sorted(filter(None, found), key=lambda name: -int(name[1])):
            with contextlib.suppress(InputError), RunReader(run.path.with_name(name[0])) as other:
                if len(other) and not _on_emulator(other):
                    return other.path
    return None


def describe_twin(run: RunReader) -> str | None:
    twin = real_twin(run)
    return f"{run.path} is only a simulation. The run on your rig is {twin}." if twin else None


def _on_emulator(run: RunReader) -> bool:
    return run.progress().rig == "emulator" and run.simulated_trials() == len(run)
