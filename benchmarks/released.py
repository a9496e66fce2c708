"""Release 1.0 as a baseline: the same work, timed in its code and in today's, in the same run."""

import functools
import inspect
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import textwrap
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import TypeVar

RELEASE = "37b8133"
ROOT = Path(__file__).resolve().parents[1]

Result = TypeVar("Result")

_CALL = """
import pickle, sys
with open(sys.argv[1], "rb") as file:
    arguments = pickle.load(file)
result = {name}(*arguments)
with open(sys.argv[1], "wb") as file:
    pickle.dump(result, file)
"""


def in_release(work: Callable[..., Result], *arguments: object) -> Result:
    """Return `work(*arguments)` from a fresh process in which `setilc` is release 1.0.

    Only the function's own source travels, so it must do its own imports and its own timing.
    Arguments and result are pickled: keep them to plain values and arrays.
    """
    return _call(Path(_unpacked().name), work, arguments)


def in_present(work: Callable[..., Result], *arguments: object) -> Result:
    """The same in today's code, so that both sides start equally cold."""
    return _call(ROOT, work, arguments)


@functools.cache
def _unpacked() -> tempfile.TemporaryDirectory[str]:
    """The folder lasts until this process ends."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"The baseline is commit {RELEASE}. Run this in a full git clone.")
    folder = tempfile.TemporaryDirectory()
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def _call(root: Path, work: Callable[..., Result], arguments: tuple[object, ...]) -> Result:
    source = "from __future__ import annotations\n" + textwrap.dedent(inspect.getsource(work))
    with tempfile.TemporaryDirectory() as folder:
        parcel = Path(folder, "parcel")
        parcel.write_bytes(pickle.dumps(arguments))
        command = [sys.executable, "-c", source + _CALL.format(name=work.__name__), str(parcel)]
        subprocess.run(command, cwd=root, env=os.environ | {"PYTHONPATH": str(root)}, check=True)
        result: Result = pickle.loads(parcel.read_bytes())
    return result
