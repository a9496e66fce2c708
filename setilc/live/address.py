"""Where a run's server listens, and the key that it asks for.

`RUN.live` names the port and a key file. The key is in the temporary folder and not beside the
run, because a data folder is often shared, or on a disk that has no permissions.
"""

import contextlib
import json
import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from setilc_core.errors import InputError

HOST = "127.0.0.1"
KEY_PREFIX = "setilc-key-"


@dataclass(frozen=True)
class Address:
    port: int
    key: str = field(repr=False)


@contextlib.contextmanager
def announced(run: Path, address: Address) -> Iterator[None]:
    """Only the holder of the run's lock may call this."""
    _withdraw(run)
    try:
        # mkstemp makes a file that only its owner can read.
        handle, key_file = tempfile.mkstemp(prefix=KEY_PREFIX)
        with os.fdopen(handle, "w") as file:
            file.write(address.key)
        notice = {"run": str(run), "pid": os.getpid(), "port": address.port, "key_file": key_file}
        _notice(run).write_text(json.dumps(notice))
        yield
    finally:
        _withdraw(run)


def find(run: Path) -> Address | None:
    """Return None if no runner on this machine serves the run."""
    try:
        notice = json.loads(_notice(run).read_bytes())
        # A killed runner leaves its notice behind, and a copied folder has one too.
        if not psutil.pid_exists(notice["pid"]) or not run.samefile(notice["run"]):
            return None
        return Address(int(notice["port"]), _key_file(notice["key_file"]).read_text())
    except PermissionError:
        raise InputError(
            f"{run} is run by another user. Only that user can control it or see its live samples."
        ) from None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _withdraw(run: Path) -> None:
    with contextlib.suppress(OSError, ValueError, LookupError, TypeError):
        _key_file(json.loads(_notice(run).read_bytes())["key_file"]).unlink()
    with contextlib.suppress(OSError):
        _notice(run).unlink()


def _notice(run: Path) -> Path:
    real = run.resolve()
    return real.with_name(real.name + ".live")


def _key_file(name: str) -> Path:
    if not Path(name).name.startswith(KEY_PREFIX):
        raise ValueError(f"{name} is not a key file")
    return Path(name)
