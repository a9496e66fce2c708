"""Calls into the user's own I/O code: copies both ways, checked shapes, and located errors."""

import inspect
import reprlib
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from setilc_core.errors import Aborted, InputError, LimitTripped, RigError, TrialFailed
from setilc_core.setup import Setup
from setilc_core.signals import Array, Signal


def call(what: str, function: Callable[..., Any], *arguments: object) -> Any:
    """Call the user's code. Its exceptions become a RigError that names their file and line."""
    try:
        return function(*arguments)
    except (Aborted, LimitTripped, TrialFailed):
        raise
    except (Exception, SystemExit) as error:
        text = error.msg if isinstance(error, SyntaxError) else str(error)
        cause = type(error).__name__ + (f": {text}" if text else "")
        raise RigError(f"{_place(error)}{what} raised {cause}") from error


def _place(error: BaseException) -> str:
    """Return the innermost line in the user's folder: a library's line would not help them."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    if isinstance(error, SyntaxError) and error.filename and Path(error.filename).is_file():
        return f"{error.filename}:{error.lineno}: "
    outside = [
        f for f in frames if not {"site-packages", "dist-packages"} & {*Path(f.filename).parts}
    ]
    frames = outside or frames
    if not frames:
        return ""
    folder = Path(frames[0].filename).parent
    frame = [f for f in frames if Path(f.filename).is_relative_to(folder)][-1]
    return f"{frame.filename}:{frame.lineno}: "


class UserCode:
    """An object with `play(u)` or `step(u)`, and `safe`; or a function that plays a whole trial.

    `home()`, `close()`, `emergency_stop()` and `applied()` are optional. For a periodic motion,
    `loop(period)` and `capture()` may stand in for `play`.
    """

    def __init__(self, target: object, name: str) -> None:
        self.name, self._target = name, target
        methods = (getattr(target, method, None) for method in ("play", "step", "capture"))
        self._is_function = callable(target) and not any(map(callable, methods))
        # A bound method, as in `rig=simulator.play`, is as simulated as its object.
        owners = (target, getattr(target, "__self__", None))
        self.simulated = any(getattr(each, "simulated", False) is True for each in owners)
        """It says that it drives no hardware."""

    def has(self, method: str) -> bool:
        return self._method(method) is not None

    @property
    def safe_takes_inputs(self) -> bool:
        function = self._method("safe")
        return function is not None and takes(function, 1)

    def choose_method(self, setup: Setup) -> str:
        """Return which of `loop`, `play` and `step` plays this experiment's motions."""
        loops = self.has("loop") and self.has("capture")
        if setup.periodic is not None and setup.feedback is None and loops:
            self.require_methods({"loop": [1], "capture": [0]})
            return "loop"
        if loops and not (self.has("play") or self.has("step")):
            raise InputError(
                f"{self.name} can only loop, which needs `periodic` and no `feedback`. For other "
                "motions, give it play(u) or step(u) too."
            )
        self.require_methods()
        if setup.feedback is not None and not self.has("step"):
            raise InputError(
                f"{self.name} plays a whole trial at once, so the host cannot close a "
                "`feedback` loop around it. Give an object with step(u) and safe()."
            )
        return "play" if setup.feedback is None and self.has("play") else "step"

    def require_methods(self, instead: dict[str, list[int]] | None = None) -> None:
        """`instead` gives the numbers of arguments of methods that stand in for `play`."""
        if not (instead or self.has("play") or self.has("step")):
            raise InputError(
                f"{self.name} is no rig. Give a function from a trial's inputs to its outputs, or "
                "an object or class with safe() and either play(u) or step(u)."
            )
        if not (self.has("safe") or self._is_function):
            raise InputError(
                f"{self.name} has no method safe(). Add one that puts the rig at rest: it is "
                "called however a trial ends."
            )
        counts = {"play": [1], "step": [1], "safe": [1, 0], "home": [0], "close": [0]}
        for method, allowed in (counts | {"emergency_stop": [0]} | (instead or {})).items():
            function = self._method(method)
            if function and not any(takes(function, count) for count in allowed):
                wanted = "one argument, u" if allowed[0] else "no argument"
                raise InputError(f"{self.label(method)} must take {wanted}.")

    def as_recording(self, method: str, y: Array, wanted: tuple[int, int]) -> Signal:
        """Check what a method returned. A capture of the wrong length may work next time."""
        rows = y.reshape(-1, 1) if y.ndim == 1 and wanted[1] == 1 else y
        if rows.shape == wanted:
            return rows
        fix = " Transpose it." if y.shape == wanted[::-1] else ""
        cut = not fix and (rows.shape[1:] == wanted[1:] or not y.size)
        raise (TrialFailed if cut else RigError)(
            f"{self.label(method)} returned shape {y.shape}, but it must return {wanted}: "
            f"a row for each sample and a column for each output.{fix}"
        )

    def step(self, u: Array, outputs: int) -> Array:
        return self.vector("step", outputs, "output", u)

    def vector(self, method: str, size: int, channel: str, *u: Array) -> Array:
        y = self.numbers(method, *u)
        if y.size != size or y.squeeze().ndim > 1:
            raise RigError(
                f"{self.label(method)} returned shape {y.shape}, but it must return "
                f"({size},): one number for each {channel}."
            )
        return y.reshape(size)

    def safe(self, u: Array) -> None:
        if self.has("safe"):
            self.invoke("safe", *([u.copy()] if self.safe_takes_inputs else []))

    def optional(self, method: str) -> object:
        """Call a method that takes nothing, if there is one."""
        return self.has(method) and self.invoke(method)

    def invoke(self, method: str, *arguments: object) -> Any:
        function = self._method(method)
        assert function is not None
        return call(self.label(method), function, *arguments)

    def _method(self, method: str) -> Callable[..., Any] | None:
        whole = method == "play" and self._is_function
        function = self._target if whole else getattr(self._target, method, None)
        return function if callable(function) else None

    def label(self, method: str) -> str:
        return self.name if method == "play" and self._is_function else f"{self.name}.{method}"

    def numbers(self, method: str, *u: Array) -> Array:
        answer = self.invoke(method, *(each.copy() for each in u))
        try:
            y = np.asanyarray(answer)
        except (TypeError, ValueError, RuntimeError):
            y = np.array(None)
        if y.dtype.kind not in "biuf":
            raise RigError(
                f"{self.label(method)} returned {reprlib.repr(answer)}. It must return "
                "an array or a list of real numbers."
            )
        numbers = np.array(y, np.float64)
        if isinstance(y, np.ma.MaskedArray):
            numbers[np.ma.getmaskarray(y)] = np.nan
        return numbers


def takes(function: Callable[..., Any], count: int) -> bool:
    """Say whether a function accepts that many arguments. A compiled one may not tell."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return True
    try:
        signature.bind(*range(count))
    except TypeError:
        return False
    return True
