import contextlib
import functools
import re
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

from drivers.host.connect import check_url
from drivers.host.plain.python import PythonRig
from drivers.wire.address import PythonAddress, parse_python
from setilc_core.channels import Channel
from setilc_core.errors import Aborted, InputError, LimitTripped, RigError
from setilc_core.feedback import Feedback
from tests.support.cli import wait_until
from tests.support.devices import Recorder
from tests.support.plain_rigs import Generator, Plant
from tests.support.text_devices import RAMP, make_setup, opened


class Logged:
    def __init__(self, work=lambda u: 3 * u):
        self.calls, self.work = [], work

    def home(self):
        self.calls.append("home")

    def safe(self, u):
        self.calls.append(f"safe {u[0]}")

    def close(self):
        self.calls.append("close")

    def _do(self, u):
        self.calls.append("move")
        return self.work(u)


class Whole(Logged):
    play = Logged._do


class Stepped(Logged):
    step = Logged._do


@contextlib.contextmanager
def rig_of(target, setup=None):
    with contextlib.closing(PythonRig(setup or make_setup(), target)) as rig:
        rig.watcher = Recorder()
        rig.open(rig.watcher)
        yield rig


def throw(error):
    raise error


class Bare:
    def step(self, u):
        return 3 * u[0]

    def safe(self):
        pass


@pytest.mark.parametrize(
    "target",
    [lambda u: 3 * u, lambda u: list(3 * u[:, 0]), functools.partial(np.multiply, 3), Bare, Whole],
)
def test_each_kind_of_rig(target):
    with rig_of(target) as rig:
        np.testing.assert_array_equal(rig.play(RAMP).y, 3 * RAMP.u)


@pytest.mark.parametrize(("kind", "moves"), [(Whole, 1), (Stepped, 20)])
def test_order_of_calls(kind, moves):
    with rig_of(target := kind()) as rig:
        assert (rig.play(RAMP).lateness is None) == (kind is Whole)
        rig.close()
    safe = "safe 0.5"
    assert target.calls == [safe, "home", *["move"] * moves, safe, safe, "close"]


@pytest.mark.parametrize("kind", [Whole, Stepped])
def test_arrays_are_copied_both_ways(kind):
    kept, before = [], RAMP.u.copy()

    def in_place(u):
        kept.append(u)
        u *= 3
        return u

    with rig_of(kind(in_place)) as rig:
        recording = rig.play(RAMP)
    for array in kept:
        array[:] = 0
    np.testing.assert_array_equal([RAMP.u, recording.u, recording.y], [before, before, 3 * before])


@pytest.mark.parametrize("kind", [Whole, Stepped])
@pytest.mark.parametrize(
    ("work", "error", "message"),
    [
        (lambda u: 1 / 0, RigError, r"test_python.py:\d+: \w+\.\w+ raised ZeroDivisionError"),
        (lambda u: np.linalg.inv([[0]]), RigError, r"test_python.py:\d+: .* LinAlgError"),
        (lambda u: sys.exit(3), RigError, "raised SystemExit: 3"),
        (lambda u: throw(KeyboardInterrupt()), KeyboardInterrupt, None),
        (lambda u: np.zeros(7), RigError, r"returned shape \(7,\), but it must return \("),
        (lambda u: None, RigError, "returned None"),
        (lambda u: u * 1j, RigError, "real numbers"),
        (lambda u: u.astype(str), RigError, "real numbers"),
        (lambda u: [[1], [1, 2]], RigError, "real numbers"),
    ],
)
def test_every_way_out_is_safe(kind, work, error, message):
    with rig_of(target := kind(work)) as rig:
        with pytest.raises(error, match=message):
            rig.play(RAMP)
        assert target.calls[-2:] == ["move", "safe 0.5"]


def test_a_transposed_recording_is_not_guessed_at():
    setup = make_setup(outputs=(Channel("a"), Channel("b")))
    with rig_of(lambda u: [u[:, 0], u[:, 0]], setup) as rig:  # noqa: SIM117
        with pytest.raises(RigError, match=r"\(2, 20\), but it must return \(20, 2\).*Transpose"):
            rig.play(RAMP)


def test_the_emergency_stop():
    target = Stepped()
    target.emergency_stop = lambda: target.calls.count("move") == 3
    with rig_of(target) as rig, pytest.raises(LimitTripped, match="emergency stop"):
        rig.play(RAMP)
    assert target.calls[2:6] == ["move"] * 3 + ["safe 0.5"]


@pytest.mark.parametrize("kind", [Whole, Stepped])
def test_abort_calls_safe_beside_a_call_that_blocks(kind):
    released = threading.Event()

    def block(u):
        target.safe = lambda: (target.calls.append("safe"), released.set())
        threading.Thread(target=rig.abort).start()
        assert released.wait(30)
        target.calls.append("returned")
        return u

    with rig_of(target := kind(block)) as rig:
        for _ in range(2):
            with pytest.raises(Aborted):
                rig.play(RAMP)
        assert target.calls[2:] == ["move", "safe", "returned", "safe"]


@pytest.mark.parametrize("then", [lambda rig: rig.play(RAMP), PythonRig.close])
def test_a_failing_safe_keeps_the_trial_and_ends_the_run(then):
    with rig_of(target := Whole()) as rig:
        target.safe = lambda: throw(OSError("relay"))
        np.testing.assert_array_equal(rig.play(RAMP).y, 3 * RAMP.u)
        with pytest.raises(RigError, match=r"Whole\.safe raised OSError: relay.*by hand"):
            then(rig)
    assert target.calls.count("move") == 1 and target.calls[-1] == "close"


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (3, "int is no rig"),
        (type("Daq", (), {"play": lambda self, u: u}), r"Daq has no method safe\(\)"),
        (type("Daq", (Bare,), {"step": lambda self: 0}), "Daq.step must take one argument"),
        (type("Daq", (Bare,), {"__init__": lambda self, port: None}), "Daq needs arguments"),
        (lambda u, t: u, "must take one argument"),
    ],
)
def test_what_is_no_rig(target, message):
    with pytest.raises(InputError, match=message), rig_of(target):
        pass


def test_feedback_needs_step():
    setup = replace(make_setup(), feedback=Feedback(*[np.zeros((1, 1))] * 4))
    with pytest.raises(InputError, match="cannot close a `feedback` loop"), rig_of(Whole, setup):
        pass


def test_urls():
    assert parse_python(r"python:C:\lab\rig.py:Daq") == PythonAddress(r"C:\lab\rig.py", "Daq")
    for url in ("python:rig.py", r"python:C:\lab\rig.py", "python::Daq", "python:rig.py:a b"):
        with pytest.raises(InputError, match="python:FILE:NAME"):
            check_url(url)


def test_each_file_gets_its_own_siblings(tmp_path):
    path = list(sys.path)
    for gain in (2, 5):
        (folder := tmp_path / f"a@b: {gain}").mkdir()
        (folder / "calibration.py").write_text(f"GAIN = {gain}")
        (folder / "controller.py").write_text(
            "from __future__ import annotations\nimport dataclasses\n"
            "@dataclasses.dataclass\nclass Daq:\n    port: int = 0\n"
            "    def safe(self): pass\n"
            "    def play(self, u):\n        import calibration\n"
            "        return calibration.GAIN * u\n"
            "if __name__ == '__main__': raise SystemExit\n",
            encoding="utf-8-sig",
        )
        with opened(f"python:{folder}/controller.py:Daq") as rig:
            np.testing.assert_array_equal(rig.play(RAMP).y, gain * RAMP.u)
    assert sys.path == path


@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        (None, InputError, "Cannot read the rig's file"),
        ("def other(u): pass", InputError, "has nothing called rig. It defines other."),
        ("\ndef rig(u:\n", RigError, "bench.py:2: importing bench.py raised SyntaxError"),
        ("\n\nimport nidaq_", RigError, "bench.py:3: importing bench.py raised ModuleNotFound"),
        ("import broken", RigError, "broken.py:2: importing bench.py raised KeyError"),
        ("from drivers import Scope", RigError, "a package called drivers too"),
        ("class rig:\n def __init__(s): 1/0", RigError, "bench.py:2: rig() raised ZeroDivision"),
    ],
)
def test_a_file_that_does_not_load(tmp_path, source, error, message):
    (tmp_path / "broken.py").write_text("\n{}[0]")
    (tmp_path / "drivers.py").write_text("Scope = 1")
    if source:
        (tmp_path / "bench.py").write_text(source)
    url = f"python:{tmp_path}/bench.py:rig"
    with pytest.raises(error, match=re.escape(message)), opened(url):
        pass


def test_a_masked_value_is_no_measurement():
    with rig_of(lambda u: np.ma.masked_greater(u, 5)) as rig:
        np.testing.assert_array_equal(np.isnan(rig.play(RAMP).y), RAMP.u > 5)


def test_looking_homes_once_and_only_a_stepwise_object_can():
    with rig_of(target := Stepped()) as rig:
        assert [rig.look().tolist() for _ in range(2)] == [[1.5]] * 2
        rig.play(RAMP)
        rig.look()
        assert target.calls[1:] == ["home", *["move"] * 22, "safe 0.5", "home", "move"]
    with rig_of(target := Whole()) as rig:
        assert rig.look() is None and target.calls == ["safe 0.5"]


@pytest.mark.parametrize("kind", [Whole, Stepped])
def test_a_call_that_hangs_shows_as_dead_until_it_returns(kind):
    def hang(u):
        if target.calls.count("move") == 1:
            wait_until(lambda: rig.watcher.healths and not rig.watcher.healths[-1].alive)
        return u

    with rig_of(target := kind(hang), make_setup(watchdog=0.2)) as rig:
        rig.play(RAMP)
        wait_until(lambda: rig.watcher.healths[-1].alive)


def test_an_object_that_only_loops_needs_a_periodic_motion():
    with pytest.raises(InputError, match="can only loop"), rig_of(Generator(Plant())):
        pass
