"""Devices that print without being asked: streams of measurements, and heartbeats."""

import contextlib
import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from drivers.rig import Motion
from drivers.wire.dialect import Dialect
from drivers.wire.lines import Lines
from setilc_core.channels import Channel
from setilc_core.errors import InputError, RigError, TrialFailed
from tests.support.serial_server import serial_server
from tests.support.text_devices import RAMP, PtyDevice, make_setup, opened, triple

STREAM = {"stream": True}
COUNTED = STREAM | {"send": "{#},{drive}", "reply": "{#},{position}"}


def streaming(folder, pace=0.001, burst=1, between="", echo=False):
    """It prints the counter, if there is one, and three times its latest input."""
    latest = ["0\r\n"]

    def answer(line):
        count, comma, u = line.rpartition(",")
        latest[0] = count + comma + triple(u)
        return echo and line + "\n"

    return PtyDevice(folder, answer, lambda: (latest[0] + between) * burst, pace)


@pytest.mark.realtime
@pytest.mark.parametrize(
    "habits",
    [{"pace": 0.03}, {"pace": 0, "burst": 300}, {"between": "# ok\n", "echo": True}],
    ids=["barely in time", "faster than it is read", "echo and chatter"],
)
def test_each_measurement_follows_its_input(tmp_path, habits):
    with streaming(tmp_path, **habits) as device:  # noqa: SIM117
        with opened(device.url, sample_time=0.05, text=STREAM) as rig:
            np.testing.assert_array_equal(rig.play(RAMP).y, 3 * RAMP.u)
    assert device.heard[-1] == "0.5"


def test_a_counter_shows_stale_lines_however_long_they_take(tmp_path):
    with streaming(tmp_path) as device:
        fresh, under_way = device.unasked, [""] * 15
        device.unasked = lambda: under_way.append(fresh()) or under_way.pop(0)
        with opened(device.url, text=COUNTED) as rig:
            np.testing.assert_array_equal(rig.play(RAMP).y, 3 * RAMP.u)


def test_a_slow_stream_misses_deadlines_and_no_line_is_used_twice(tmp_path):
    numbers = itertools.count()
    with PtyDevice(tmp_path, lambda line: None, lambda: f"{next(numbers) / 100}\n") as device:
        with opened(device.url, text=STREAM) as rig:
            assert (np.diff(rig.play(RAMP).y[:, 0]) > 0).all()
        with opened(device.url, text=STREAM, max_late=0.1) as rig:  # noqa: SIM117
            with pytest.raises(TrialFailed, match="how often it prints"):
                rig.play(RAMP)


@pytest.mark.parametrize(
    ("line", "message"),
    [(None, "sent nothing for 0.3 s.*remove `rig.text.stream`"), ("1;2\n", "only such as '1;2'")],
)
def test_opening_a_stream_says_what_is_wrong(tmp_path, line, message):
    with PtyDevice(tmp_path, lambda line: None, lambda: line) as device:  # noqa: SIM117
        with pytest.raises(RigError, match=message):
            with opened(device.url, text=STREAM, watchdog=0.3, retry=0):
                pass


def lines_of(packets, **options):
    link = SimpleNamespace(stream=True, receive=lambda _: list(itertools.islice(packets, 1)))
    return Lines(link, "\n", **options)


@pytest.mark.parametrize(("old", "new"), [(b"1\n23", b"4\n5\n"), (b"1\r", b"\n5\n"), (b"", b"5\n")])
def test_skipping_drops_the_rest_of_a_line_that_has_begun(old, new):
    lines = lines_of(iter([b"7\n" * 2048, b"7\n" * 2048, old, new]))
    lines.skip(10**6)
    assert lines.receive(1) == "5"


def test_skipping_ends_although_the_flood_does_not():
    lines = lines_of(f"{n}\n".encode() * 1000 for n in itertools.count(100))
    lines.skip(39_000)
    assert lines.receive(1) == "110"


def test_a_heartbeat_is_ignored_wherever_it_falls(tmp_path):
    def answer(line):
        """Each reply ends with half a heartbeat."""
        return f"at 7\n# 9\n{triple(line)} be"

    with PtyDevice(tmp_path, answer) as device:
        device.write("be")
        with opened(device.url, text={"ignore": ("beat", "#", "at")}) as rig:
            np.testing.assert_array_equal(rig.play(RAMP).y, 3 * RAMP.u)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ({"reply": "T={a},{b}", "ignore": ("T",)}, "ignore has 'T', with which a reply starts"),
        ({"ignore": (" ",)}, "ignore has ' '"),
        (STREAM | {"reply": "{a}\n{b}"}, "reply has lines that look alike"),
    ],
)
def test_what_could_not_be_told_apart_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Dialect(make_setup(outputs=(Channel("a"), Channel("b")), text=text))


@pytest.mark.parametrize("scheme", ["socket", "rfc2217"])
@pytest.mark.parametrize("streams", [False, True])
def test_over_the_network(tmp_path, scheme, streams):
    with contextlib.ExitStack() as stack:
        device = stack.enter_context(streaming(tmp_path) if streams else PtyDevice(tmp_path))
        server = stack.enter_context(serial_server(scheme, device.url))
        rig = stack.enter_context(opened(server.url, text=COUNTED if streams else {}))
        for scale in (1, 0.5):
            u = scale * RAMP.u
            np.testing.assert_array_equal(rig.play(Motion(0, 0, u)).y, 3 * u)
            server.hang_up()
