"""The probe passes a sound device, and finds what is wrong with a faulty one."""

import zlib
from dataclasses import replace

import numpy as np
import pytest

from drivers.device.emulated import Mishaps
from drivers.protocol import messages as m
from drivers.protocol.device import Device
from drivers.rig import Motion
from setilc.cli.probe import probe
from setilc_core.errors import InputError, LimitTripped, RigError
from tests.support.cli import wait_until
from tests.support.devices import opened, random_input, tripler


def test_a_sound_device_passes_without_moving(capsys):
    with tripler() as device:
        probe(device.url)
        assert (device.homed, device.log) == ([], [])
    shown = capsys.readouterr().out
    assert all(words in shown for words in ("tripler", "round trip", "throughput", "passes"))


def test_move_plays_only_the_safe_input_and_leaves_no_fault(capsys):
    with tripler() as device:
        advance, played = device.advance, set()
        device.advance = lambda u: played.update(u.flat) or advance(u)
        probe(device.url, move=True)
        assert played == {0.5}
        wait_until(lambda: device.log[-2:] == ["safe: watchdog", "cleared"])
        assert device.log.count("safe: input limit") == 2
    assert "not tested" in capsys.readouterr().out


def test_a_fault_is_shown_and_cleared_only_when_asked(capsys):
    motion = Motion(0, 0, random_input(5))
    with tripler(faults="estop=0") as device:
        with opened(device.url) as rig, pytest.raises(LimitTripped):
            rig.play(motion)
        probe(device.url)
        assert "latched: the emergency stop" in capsys.readouterr().out
        probe(device.url, clear=True)
        assert "cleared: the emergency stop" in capsys.readouterr().out
        with opened(device.url) as rig:
            assert len(rig.play(motion).y) == 5


def ignores_the_crc(device, frame):
    return frame[:-4] + zlib.crc32(frame[:-4]).to_bytes(4, "little")


def ignores_the_token(device, frame):
    message = m.decode(frame)
    return m.encode(replace(message, tag=device._token)) if type(message) is m.Limit else frame


def obeys_any_stop(device, frame):
    return m.encode(m.Stop(device._claim.session)) if type(m.decode(frame)) is m.Stop else frame


def is_one_byte_short(device, frame):
    return frame if len(frame) < device._greeting.frame else b""


def has_no_watchdog(device, frame):
    device._claim = replace(device._claim, watchdog_ms=10**6)
    return frame


def has_no_max(device, frame):
    device._player.high[:] = np.inf
    return frame


def has_no_limits(device, frame):
    device._player.low[:] = -np.inf
    return has_no_max(device, frame)


@pytest.mark.parametrize(
    ("flaw", "test"),
    [
        (ignores_the_crc, "bad CRC"),
        (ignores_the_token, "old token, repeated command"),
        (obeys_any_stop, "second host"),
        (is_one_byte_short, "longest frame"),
        (has_no_watchdog, "watchdog"),
        (has_no_max, "input 0 max. "),
        (has_no_limits, "input 0 min, input 0 max. "),
    ],
)
def test_a_faulty_device_fails(monkeypatch, flaw, test):
    receive = Device.receive
    monkeypatch.setattr(Device, "receive", lambda d, frame, now: receive(d, flaw(d, frame), now))
    with tripler() as device, pytest.raises(RigError, match=f"failed these tests: {test}"):
        probe(device.url, move=True)


def test_ports_are_listed(monkeypatch, capsys):
    monkeypatch.setattr("drivers.wire.serial.port.known_ports", lambda: [("COM3", "Arduino Uno")])
    probe()
    assert capsys.readouterr().out == "serial:COM3  Arduino Uno\n"


@pytest.mark.parametrize(
    "text", ["flop=0.1", "flip", "flip=2", "flip=nan", "seed=1.5", "estop=-1", "all=0,all=1"]
)
def test_bad_fault_lists(text):
    with pytest.raises(InputError, match="--faults"):
        Mishaps.parse(text)
