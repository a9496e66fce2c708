"""A rig that speaks the framed protocol. One thread owns the link for as long as it is open."""

import contextlib
import queue
import threading
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from drivers.host.dispatch import Pump
from drivers.protocol import procedures
from drivers.protocol.conversation import Conversation, Procedure
from drivers.protocol.host import Host
from drivers.protocol.messages import State
from drivers.rig import Motion, Recording, RigInfo, Watcher
from drivers.wire.frames import Link
from setilc_core.errors import Aborted, InputError, RigError, SetilcError, TrialFailed
from setilc_core.setup import Setup
from setilc_core.signals import Array

T = TypeVar("T")
HEALTH_PERIOD = 0.25


class FramedRig:
    def __init__(self, setup: Setup, link: Link) -> None:
        options = setup.options
        self._setup, self._link = setup, link
        self._talk = Conversation(options.url, options.watchdog, options.retry)
        self._pump = Pump(link, self._talk, self._report_health)
        self._jobs: queue.SimpleQueue[tuple[Procedure[Any], Future[Any]]] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="setilc-link", daemon=True)
        self._connected = self._aborted = self._closing = False
        self._alive, self._reported = True, -HEALTH_PERIOD

    def open(self, watcher: Watcher) -> RigInfo:
        if self._setup.feedback is not None:
            raise InputError(
                f"{self._talk.url} keeps its own clock, so the host cannot close a `feedback` "
                "loop around it. Run the controller on the device and model the closed loop, "
                "or use a `protocol=text` or `python:` rig."
            )
        self._watcher = watcher
        self._host = Host(self._setup, self._talk, watcher)
        try:
            self._link.connection.open()
            if any(channel.stop != "jump" for channel in self._setup.inputs):
                self._link.connection.avoid_reset()
            self._thread.start()
            info = self._hand_over(self._host.connect())
        except BaseException:
            self.close()
            raise
        self._connected = True
        return info

    def play(self, motion: Motion) -> Recording:
        self._require_open()
        recording = self._hand_over(self._host.play(motion))
        if self._talk.status.state == State.STOPPING:
            # Whatever happens during the ramp, the trial is whole. The next call reports it.
            with contextlib.suppress(SetilcError):
                self._hand_over(procedures.come_to_rest(self._talk))
        return recording

    def look(self) -> Array:
        self._require_open()
        for _ in range(self._setup.options.replays):
            try:
                return self._hand_over(self._host.look())
            except TrialFailed as error:
                self._watcher.notice(f"While waiting for the start, {error}")
        return self._hand_over(self._host.look())

    def abort(self) -> None:
        self._aborted = True
        self._link.connection.wake()

    def close(self) -> None:
        self._closing = True
        self._link.connection.wake()
        try:
            if self._thread.is_alive():
                self._thread.join()
        finally:
            self._link.connection.close()

    def _require_open(self) -> None:
        if self._aborted:
            raise Aborted("Aborted by the operator.")
        if not self._connected or self._closing:
            raise RigError(f"{self._talk.url} is not open.")

    def _hand_over(self, procedure: Procedure[T]) -> T:
        result: Future[T] = Future()
        try:
            self._jobs.put((procedure, result))
            self._link.connection.wake()
            self._await(result)
        except BaseException:
            self.abort()
            wait([result], self._talk.watchdog + 1)
            raise
        return result.result()

    def _await(self, result: Future[Any]) -> None:
        # On Windows, Ctrl-C cannot break a wait that has no timeout.
        while not wait([result], 0.1).done:
            if not self._thread.is_alive() and not result.done():
                result.set_exception(RigError(f"The link to {self._talk.url} has closed."))

    def _halted(self) -> bool:
        return self._aborted or self._closing

    def _work(self) -> None:
        may_reattach = True
        while not self._closing:
            if not self._jobs.empty():
                self._do(*self._jobs.get())
                may_reattach = True
            elif self._aborted:
                self._stop()
                self._pump.turn()
            elif may_reattach and self._connected and self._is_free():
                # If this fails, the next `play` tries again and reports why.
                with contextlib.suppress(SetilcError):
                    self._pump.run(self._host.reattach(), self._halted)
                may_reattach = self._host.attached
            else:
                self._pump.turn()
        self._stop()

    def _is_free(self) -> bool:
        return self._talk.session != 0 and self._talk.status.session == 0

    def _do(self, procedure: Procedure[Any], result: Future[Any]) -> None:
        try:
            result.set_result(self._pump.run(procedure, self._halted))
        except Exception as error:
            if not isinstance(error, TrialFailed):  # That device is safe, and kept for a replay.
                self._stop()
            result.set_exception(error)

    def _stop(self) -> None:
        if not self._talk.session:
            return
        if not self._pump.stop():
            self._watcher.notice(
                "The device did not confirm the stop. If it is running, its watchdog makes it "
                f"safe {self._talk.watchdog:g} s after the last heartbeat."
            )
        elif self._talk.status.state == State.STOPPING:
            self._watcher.notice("The device is ramping to its safe input.")
            if not self._pump.await_rest():
                self._watcher.notice("The device fell silent on its ramp, which it ends by itself.")
        held = [channel.name for channel in self._setup.inputs if channel.stop == "hold"]
        if held and self._talk.status.played:
            self._watcher.notice(f"The device holds {' and '.join(held)} until the next motion.")

    def _report_health(self) -> None:
        if not self._connected:
            return
        health = self._talk.health
        if health.alive != self._alive:
            problem = self._link.connection.problem or ""
            self._watcher.notice(
                "The device answers again."
                if health.alive
                else f"The device has stopped answering. {problem}".rstrip()
            )
        elif self._talk.now - self._reported < HEALTH_PERIOD:
            return
        self._alive, self._reported = health.alive, self._talk.now
        self._watcher.health(health)
