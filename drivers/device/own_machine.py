"""Serves the user's own I/O code as a device."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from drivers.device.framed import DeviceEnd, DeviceServer, Offer, descriptions, log_line
from drivers.protocol.player import Hardware
from drivers.protocol.terms import ramps
from drivers.user_code import UserCode
from setilc_core.channels import Channel, values
from setilc_core.errors import InputError
from setilc_core.signals import Array, Signal


class SampleIO(Protocol):
    """It may also have `home()`, `close()`, and `emergency_stop()`, true while it is pressed."""

    def step(self, u: Array) -> ArrayLike:
        """Apply one sample of the inputs, then measure and return the outputs."""

    def safe(self, u: Array) -> None:
        """Hold the inputs at their safe values `u`."""


class SteppedMachine:
    """A `Machine` of the user's code. Homing has a thread, so the watchdog runs meanwhile."""

    def __init__(self, io: UserCode, offer: Offer, log: Callable[[str], None]) -> None:
        self._io, self._outputs, self._log = io, len(offer.outputs), log
        self._rest = values(offer.inputs, "safe")
        self._homing: threading.Thread | None = None
        self._wanted = self._step_failed = False
        self._failure: Exception | None = None

    def home(self, trial: int, repeat: int) -> None:
        self._wanted, self._step_failed = self._io.has("home"), False

    def homed(self) -> bool:
        if self._homing and self._homing.is_alive():
            return False
        if self._wanted:
            self._wanted, self._failure = False, None
            self._homing = threading.Thread(target=self._go_home, name="setilc-home", daemon=True)
            self._homing.start()
            return False
        if self._failure:
            raise self._failure
        return True

    def advance(self, u: Signal) -> Signal:
        return np.array([self._io.step(row, self._outputs) for row in u])

    def safe(self, u: Array) -> None:
        """A ramp or a hold goes through `step`, since the user's `safe` may cut the power."""
        if np.array_equal(u, self._rest):
            self._io.safe(u)
            return
        if not self._step_failed:
            try:
                self._io.step(u, self._outputs)
                return
            except Exception as error:
                self._log(f"error: {error}")
                if not self._io.safe_takes_inputs:
                    raise
                self._step_failed = True
        self._io.safe(u)

    def _go_home(self) -> None:
        try:
            try:
                self._io.optional("home")
            finally:
                self._io.safe(self._rest)
        except Exception as error:
            self._failure = error


def serve(
    io: SampleIO,
    link: str,
    *,
    sample_time: float,
    inputs: Sequence[Channel],
    outputs: Sequence[Channel],
    name: str = "python",
    tolerance: float | None = None,
    ready: Callable[[str], None] = lambda url: print(url, flush=True),
    log: Callable[[str], None] = log_line,
) -> None:
    """Serve `io` on the serial or MQTT URL `link`, until Ctrl-C or SIGTERM.

    The channels' limits and safe values are the device's own, and a host can only narrow them.
    An input's `stop` holds for every host that asks for no other.
    A sample that is more than `tolerance` seconds late (default: one sample time) fails its trial.
    `ready` is given the link's URL once it is open, and `log` one line for each event.
    """
    code = UserCode(io, getattr(io, "__name__", type(io).__name__))
    if isinstance(io, type) or not code.has("step"):
        raise InputError(f"serve: {code.name} must be an object with a method step(u).")
    code.require_methods()
    if not 0 < sample_time < math.inf or (tolerance is not None and not tolerance > 0):
        raise InputError("serve: sample_time and tolerance must be positive numbers of seconds.")
    for side, channels in (("inputs", inputs), ("outputs", outputs)):
        if not 1 <= len(channels) <= 64 or not all(isinstance(each, Channel) for each in channels):
            raise InputError(f"serve: {side} must be a list of 1 to 64 setilc.Channel objects.")
    for channel in inputs:
        if not (channel.min <= channel.safe <= channel.max and math.isfinite(channel.safe)):
            raise InputError(f"serve: the safe value of {channel.name} is outside its limits.")
        gentle = channel.stop in ("ramp", "hold") and 0 < channel.max_rate < math.inf
        if channel.stop != "jump" and not gentle:
            raise InputError(
                f'serve: the stop of {channel.name} must be "jump", or else "ramp" or "hold" '
                "with a max_rate."
            )
    end, offer = DeviceEnd(link), Offer(name, sample_time, inputs, outputs)
    machine = SteppedMachine(code, offer, lambda line: server.log_later(line))
    hardware = Hardware(
        end.greeting(offer),
        descriptions(offer),
        machine,
        machine.homed,
        tolerance or sample_time,
        ramps(inputs, np.ones(len(inputs))),
    )
    server: DeviceServer = DeviceServer(
        end, hardware, log, None, lambda: bool(code.optional("emergency_stop"))
    )
    try:
        server.run(ready)
    finally:
        code.optional("close")
