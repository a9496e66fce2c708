"""`--publish`: a run's state and figures as JSON on one MQTT topic. It subscribes to nothing."""

import contextlib
import json
import math
import queue
import threading
import time
from collections.abc import Callable
from typing import Any

from controller.metrics import Metrics, Trial
from controller.operating.events import Event, Observer, State
from drivers.rig import Health
from drivers.wire.address import MqttAddress, parse_address, refuse_secrets
from drivers.wire.mqtt import security
from drivers.wire.mqtt.connection import MqttConnection
from setilc_core.errors import InputError, SetilcError
from setilc_core.signals import Signal

BACKLOG = 4096
HEARTBEAT = RETRY = 1.0
LAST_WORDS = 2.0
"""Seconds that the end of a run may wait for the broker, with the rig already closed."""


def broker_address(url: str) -> MqttAddress:
    """Raise InputError for whatever can be found wrong without asking the broker."""
    refuse_secrets(url)
    address = parse_address(url) if url.lower().startswith(("mqtt:", "mqtts:")) else None
    if not isinstance(address, MqttAddress):
        raise InputError(f"--publish: {url!r} is not a broker. Write mqtt://HOST:PORT/TOPIC.")
    if address.name.endswith(("/to-device", "/from-device")):
        raise InputError(f"--publish: {address.name} is a rig's own topic. Choose another.")
    security.credentials()
    if address.tls:
        security.tls_context()
    return address


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


class Publisher(Observer):
    """The run only adds to a bounded queue. All waiting for the broker is on another thread."""

    def __init__(self, url: str, name: str, trials: int, tell: Callable[[str], None]) -> None:
        self._address = broker_address(url)
        self._name, self._trials, self._tell = name, trials, tell
        self.simulated: bool | None = None
        """Unknown until the rig has said what it is."""
        self._waiting: str | None = None
        self._state: State | None = None
        self._trial: int | None = None
        self._health: Health | None = None
        self._queue: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self._closing = threading.Event()
        self._told = False
        self._thread = threading.Thread(target=self._work, name="setilc-publish", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._queue.put(None)
        self._thread.join(LAST_WORDS)

    def state(self, state: State) -> None:
        self._state = state
        self._queue.put(self._status())

    def playing(self, trial: int, u: Signal) -> None:
        self._trial = trial

    def waiting(self, message: str | None) -> None:
        self._waiting = message

    def health(self, health: Health) -> None:
        self._health = health

    def event(self, event: Event) -> None:
        fields = {"kind": event.kind, "message": event.message, "alarm": event.alarming}
        self._post(self._message("event", trial=event.trial, **fields))

    def stored(self, trial: Trial, metrics: Metrics) -> None:
        figures = {name: getattr(metrics, name) for name in ("max_error", "rms_error", "max_input")}
        fields: dict[str, Any] = {name: _finite(value) for name, value in figures.items()}
        fields["output_rms"] = [_finite(value) for value in metrics.output_rms]
        fields["learned_from"] = metrics.learned_from
        self._post(self._message("trial", trial=trial.number, **fields))

    def _post(self, message: dict[str, Any]) -> None:
        if self._queue.qsize() < BACKLOG:
            self._queue.put(message)

    def _status(self) -> dict[str, Any]:
        alive = self._health and self._health.alive
        fields = {"state": self._state, "trial": self._trial, "trials": self._trials}
        return self._message("state", **fields, rig_alive=alive, waiting=self._waiting)

    def _message(self, type_: str, **fields: Any) -> dict[str, Any]:
        common = {"name": self._name, "time": time.time(), "simulated": self.simulated}
        return {"type": type_, **common, **fields}

    def _work(self) -> None:
        while True:
            connection = MqttConnection(self._address, publish=self._address.name, subscribe=None)
            with contextlib.closing(connection):
                try:
                    connection.open()
                    return self._send(connection)
                except SetilcError as error:
                    self._report(str(error))
            if self._closing.wait(RETRY):
                return None

    def _send(self, connection: MqttConnection) -> None:
        due = time.monotonic() + HEARTBEAT
        while True:
            with contextlib.suppress(queue.Empty):
                if (message := self._queue.get(timeout=max(due - time.monotonic(), 0))) is None:
                    return
                connection.send([json.dumps(message).encode()])
            if time.monotonic() >= due:
                due = time.monotonic() + HEARTBEAT
                self._report(connection.problem)
                if self._state is not None:
                    self._queue.put(self._status())

    def _report(self, problem: str | None) -> None:
        if bool(problem) != self._told and not self._closing.is_set():
            self._told = bool(problem)
            self._tell(f"Not publishing for now. {problem}" if problem else "Publishing again.")
