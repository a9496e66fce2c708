"""Talking to a run's server. Nothing heavy is imported, so that `control abort` is quick.

A request is one line of JSON with the key. Its answer is one line too, which samples may follow.
"""

import json
import os
import socket
from pathlib import Path
from typing import Any, Literal

from setilc.live.address import HOST, Address, find
from setilc_core.advice import command
from setilc_core.errors import InputError, RigError, SetilcError

ACTIONS = ("pause", "continue", "stop", "abort")
ANSWER_TIMEOUT = 3.0
LONGEST_NOTE = 500


def connect(address: Address, timeout: float) -> socket.socket:
    link = socket.socket()
    try:
        link.settimeout(timeout)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.connect((HOST, address.port))
    except OSError:
        link.close()
        raise
    return link


def encode(address: Address, **request: Any) -> bytes:
    return json.dumps({"key": address.key, **request}).encode() + b"\n"


def send(address: Address, **request: Any) -> None:
    """Send a request without waiting. A runner that is frozen acts on it when it wakes."""
    with connect(address, 0.5) as link:
        link.sendall(encode(address, **request))


def control(
    run: str | os.PathLike[str], action: Literal["pause", "continue", "stop", "abort"]
) -> None:
    """Press one of the monitor's buttons. `pause` and `stop` act after the current trial.

    Returns once the runner has accepted it. Only the user who started the run may call this.
    """
    request(Path(run), action, "Python")


def request(run: Path, action: str, source: str) -> None:
    if action not in ACTIONS:
        raise InputError(f"{action!r} is not an action. Use pause, continue, stop or abort.")
    if (address := find(run)) is None:
        raise _nobody_there(run)
    try:
        with connect(address, ANSWER_TIMEOUT) as link, link.makefile("rb") as answers:
            link.sendall(encode(address, action=action, source=source))
            accepted = answers.readline(100) == b"true\n"
    except TimeoutError:
        raise RigError(
            f"The runner of {run} has not answered in {ANSWER_TIMEOUT:g} s. It will {action} if "
            "it wakes. If the rig is moving, use its emergency stop."
        ) from None
    except OSError:
        accepted = False
    if not accepted:
        raise _nobody_there(run)


def _nobody_there(run: Path) -> SetilcError:
    from controller.store.reader import RunReader

    with RunReader(run) as reader:
        state = reader.progress().state
    if state.live:
        return RigError(
            f"The runner of {run} cannot be reached: it is still starting, or it is on another "
            "machine. Try again on that machine, or press Ctrl-C in its terminal."
        )
    words = {"waiting": ("step", run, "RECORDING"), "finished": ("resume", run, "--trials", "N")}
    fix = f"{command(*words.get(state, ('resume', run)))} goes on with it."
    return InputError(f"{run} is {state.words}, so there is no runner to control. {fix}")
