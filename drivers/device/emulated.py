"""Serves an emulated machine as a device, with faults that can be switched on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from drivers.device.framed import DeviceEnd, DeviceServer, Offer, descriptions
from drivers.protocol.messages import Fault
from drivers.protocol.player import Hardware, Trip
from drivers.rig import Machine
from drivers.wire.faults import KINDS, LinkFaults
from setilc_core.errors import InputError
from setilc_core.signals import Array, Signal


@dataclass(frozen=True)
class Mishaps:
    """`rates` are chances per packet. `estop` is the trial that an emergency stop cuts, once."""

    rates: Mapping[str, float] = field(default_factory=dict)
    seed: int = 0
    estop: int | None = None

    @classmethod
    def parse(cls, text: str) -> "Mishaps":
        """Read a list such as "all=0.01,flip=0.1,seed=3"."""
        settings: dict[str, float] = {}
        for item in filter(None, map(str.strip, text.split(","))):
            key, _, value = map(str.strip, item.partition("="))
            if key in settings:
                raise InputError(f"--faults: {key} is given twice. Keep one.")
            settings[key] = _number(key, value)
        rates = {kind: settings.get(kind, settings.get("all", 0.0)) for kind in KINDS}
        estop = int(settings["estop"]) if "estop" in settings else None
        return cls(rates, int(settings.get("seed", 0)), estop)

    def on_link(self) -> tuple[LinkFaults, LinkFaults] | None:
        if not any(self.rates.values()):
            return None
        return LinkFaults(self.rates, 2 * self.seed), LinkFaults(self.rates, 2 * self.seed + 1)


def _number(key: str, value: str) -> float:
    if key in ("seed", "estop"):
        if not (value.isdecimal() and len(value) < 20):
            raise InputError(f"--faults: {key} must be a whole number, as in {key}=3.")
        return int(value)
    if key not in (*KINDS, "all"):
        names = ", ".join(KINDS)
        raise InputError(f"--faults: {key!r} is unknown. Use {names}, all, seed or estop.")
    try:
        if 0 <= float(value) <= 1:
            return float(value)
    except ValueError:
        pass
    raise InputError(f"--faults: {key} must be a chance from 0 to 1, as in {key}=0.01.")


class EmergencyStop:
    """A machine whose emergency stop is hit at the first sample of one trial."""

    def __init__(self, machine: Machine, trial: int) -> None:
        self._machine, self._trial = machine, trial
        self._armed = self._hit = False

    def home(self, trial: int, repeat: int) -> None:
        self._armed = trial == self._trial and not self._hit
        self._machine.home(trial, repeat)

    def advance(self, u: Signal) -> Signal:
        if self._armed:
            self._hit = True
            raise Trip(Fault.EMERGENCY_STOP)
        return self._machine.advance(u)

    def safe(self, u: Array) -> None:
        self._machine.safe(u)


def emulated_device(
    machine: Machine, url: str, offer: Offer, mishaps: Mishaps, log: Callable[[str], None]
) -> DeviceServer:
    if mishaps.estop is not None:
        machine = EmergencyStop(machine, mishaps.estop)
    end = DeviceEnd(url)
    hardware = Hardware(end.greeting(offer), descriptions(offer), machine)
    return DeviceServer(end, hardware, log, mishaps.on_link())
