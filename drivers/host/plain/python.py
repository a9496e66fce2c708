"""A rig made of the user's own function or object."""

import contextlib
import inspect
import threading
import time

from drivers.host.plain.clock import Halt, play_samples, sleep_until
from drivers.host.plain.importing import imported
from drivers.rig import Motion, Recording, RigInfo, Watcher
from drivers.user_code import UserCode, call, takes
from drivers.wire.address import PythonAddress
from setilc_core.channels import values
from setilc_core.errors import InputError, LimitTripped, RigError
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal

GRACE = 0.1
"""After an abort, a call that blocks for this long has `safe` called beside it."""


class PythonRig:
    """`source` is a PythonAddress, or else the function, object or class itself."""

    def __init__(self, setup: Setup, source: object) -> None:
        self._setup, self._source = setup, source
        self._halt, self._watcher = Halt(), Watcher()
        self._code: UserCode | None = None
        self._import = contextlib.ExitStack()
        self._idle = threading.Event()
        self._idle.set()
        self._going_safe = threading.Lock()
        self._unreported: RigError | None = None

    def open(self, watcher: Watcher) -> RigInfo:
        self._watcher = watcher
        try:
            code = self._code = self._load()
            code.require_methods()
            if self._setup.feedback is not None and not code.has("step"):
                raise InputError(
                    f"{code.name} plays a whole trial at once, so the host cannot close a "
                    "`feedback` loop around it. Give an object with step(u) and safe()."
                )
            code.safe(values(self._setup.inputs, "safe"))
        except BaseException:
            self.close()
            raise
        return RigInfo(f"{code.name}, in Python")

    def play(self, motion: Motion) -> Recording:
        code = self._code
        self._raise_unreported()
        self._halt.check()
        if code is None:
            raise RigError("The Python rig is not open.")
        try:
            self._idle.clear()
            recording = self._play(code, motion.u)
        finally:
            self._idle.set()
            failure = self._go_safe(code)
        # The trial is whole, so it is kept. The run ends before anything else is played.
        self._unreported = failure
        return recording

    def abort(self) -> None:
        first, self._halt.requested = not self._halt.requested, True
        if first and not self._idle.is_set():
            threading.Thread(target=self._interrupt, name="setilc-abort", daemon=True).start()

    def close(self) -> None:
        code, self._code = self._code, None
        with self._import:
            if code is not None:
                self._go_safe(code)
                try:
                    code.optional("close")
                except RigError as error:
                    self._watcher.notice(str(error))
        self._raise_unreported()

    def _load(self) -> UserCode:
        target = self._source
        name = getattr(target, "__name__", type(target).__name__)
        if isinstance(target, PythonAddress):
            name, target = target.name, self._import.enter_context(imported(target))
        if inspect.isclass(target):
            if not takes(target, 0):
                raise InputError(
                    f"The class {name} needs arguments. Make an object of it, and name that."
                )
            target = call(f"{name}()", target)
        return UserCode(target, name)

    def _play(self, code: UserCode, u: Signal) -> Recording:
        setup, outputs = self._setup, len(self._setup.outputs)

        def check() -> None:
            self._halt.check()
            if code.optional("emergency_stop"):
                raise LimitTripped(f"The emergency stop of {code.name} is pressed.")

        def exchange(row: Array) -> tuple[Array, Array]:
            return row, code.step(row, outputs)

        check()
        code.optional("home")
        sleep_until(time.perf_counter() + setup.options.settle, check)
        if setup.feedback is not None or not code.has("play"):
            return play_samples(setup, u, exchange, check, self._watcher)
        try:
            y = code.play(u, outputs)
        except RigError:
            self._halt.check()  # `safe` may be what made the call fail.
            raise
        check()
        self._watcher.samples(0, y)
        return Recording(u, y)

    def _interrupt(self) -> None:
        code = self._code
        if code is not None and not self._idle.wait(GRACE):
            self._go_safe(code, only_if_busy=True)
            self._watcher.notice(f"The run ends when {code.name} returns, or at Ctrl-C.")

    def _go_safe(self, code: UserCode, only_if_busy: bool = False) -> RigError | None:
        """A failure is told and returned, so that it hides no other error."""
        try:
            with self._going_safe:
                if not (only_if_busy and self._idle.is_set()):
                    code.safe(values(self._setup.inputs, "safe"))
        except RigError as error:
            failure = RigError(f"{error}. The rig may not be at rest: make it safe by hand.")
            self._watcher.notice(str(failure))
            return failure
        return None

    def _raise_unreported(self) -> None:
        failure, self._unreported = self._unreported, None
        if failure:
            raise failure
