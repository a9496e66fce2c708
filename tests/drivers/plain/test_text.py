import threading
import time

import numpy as np
import pytest

from setilc_core.errors import Aborted, LimitTripped, RigError, TrialFailed
from tests.support.cli import wait_until
from tests.support.devices import Recorder
from tests.support.text_devices import RAMP, PtyDevice, opened, triple

TRIPLED = 3 * RAMP.u
SAMPLE_8 = "3"


def once(line, reply, otherwise=triple):
    """Answer `line` with `reply()` the first time."""
    left = [reply]
    return lambda heard: left.pop()() if heard == line and left else otherwise(heard)


def assert_plays(rig):
    np.testing.assert_array_equal(rig.play(RAMP).y, TRIPLED)


def test_transcript(tmp_path):
    def answer(line):
        return f"T={3 * float(line[4:])},ok\n" if line.startswith("SET") else None

    text = {"send": "SET {drive:.1f}", "reply": "T={position},{_}", "safe": "OFF", "home": "HOME"}
    with PtyDevice(tmp_path, answer) as device:
        with opened(device.url, watcher := Recorder(), text=text | {"newline": "\r\n"}) as rig:
            recording = rig.play(RAMP)
        wait_until(lambda: device.heard[-2:] == ["OFF\r"] * 2)
    rest, ramp = "SET 0.5", [f"SET {u:.1f}" for u in RAMP.u[:, 0]]
    lines = [rest, rest, "OFF", rest, "HOME", rest, *ramp, "OFF", "OFF"]
    assert device.heard == [line + "\r" for line in lines]
    assert recording.u[1, 0] == 1.2, "the input is stored as it was rounded"
    np.testing.assert_array_equal(recording.y, 3 * recording.u)
    assert recording.lateness.shape == (20,) and recording.lateness.min() >= 0
    assert watcher.healths[-1].alive and watcher.healths[-1].round_trip > 0


def slow_homing(line):
    if line == "HOME":
        time.sleep(0.3)
    return "77\n" if line.isalpha() else triple(line)


def acknowledged_homing(line):
    time.sleep(0.15 * (line == "0.5"))
    return "1\n" if line.isalpha() else triple(line)


@pytest.mark.parametrize(
    ("answer", "text"),
    [
        (lambda line: f"{line}\r\n{triple(line)}", {}),
        (lambda line: f"\n{3 * float(line)}\r", {}),
        (slow_homing, {"safe": "OFF", "home": "HOME"}),
        (acknowledged_homing, {"home": "HOME"}),
        (lambda line: f"{line}\n{slow_homing(line)}", {"safe": "OFF", "home": "HOME"}),
        (
            lambda line: f"{line}\n" + (triple(line[2:]) if line[0] == "U" else "OK\n"),
            {"send": "U {drive}\nGO", "reply": "{position}\nOK"},
        ),
    ],
    ids=["echo", "endings", "slow home", "acknowledged home", "echo and home", "two lines"],
)
def test_other_lines_are_never_taken_for_replies(tmp_path, answer, text):
    with PtyDevice(tmp_path, answer) as device, opened(device.url, text=text) as rig:
        assert_plays(rig)
        device.write("41\n42\n")
        assert_plays(rig)


@pytest.mark.parametrize("echo", [False, True])
def test_a_reply_that_equals_its_line_is_no_echo(tmp_path, echo):
    with PtyDevice(tmp_path, lambda line: f"{line}\n" * (1 + echo)) as device:  # noqa: SIM117
        with opened(device.url) as rig:
            np.testing.assert_array_equal(rig.play(RAMP).y, RAMP.u)


def test_a_board_that_restarts_when_its_port_opens(tmp_path):
    def answer(line):
        boot = {1: None, 2: b"\xff\xfe\x00ets Jun 8\r\n115200\r\nready> "}
        return boot[len(device.heard)] if len(device.heard) in boot else triple(line)

    with PtyDevice(tmp_path, answer) as device, opened(device.url, watchdog=0.5) as rig:
        assert set(device.heard) == {"0.5"}
        assert_plays(rig)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (lambda: None, "did not answer sample 8 within 0.5 s. Check"),
        (lambda: "9.", "did not answer sample 8 .* sent only '9.'"),
        (lambda: time.sleep(0.9) or "9\n", "did not answer sample 8"),
        (lambda: "9,1\n", "answered sample 8 with '9,1', which is not like '1.5'"),
        (lambda: "\x1b[2Jboot\n", r"with '\\x1b\[2Jboot'"),
        (lambda: "9\n9\n", "At sample 9, .* sent '9' unasked"),
        (lambda: "9\n1", "At sample 9, .* sent '1' unasked"),
    ],
    ids=["missing", "partial", "late", "misshapen", "banner", "doubled", "trailing"],
)
def test_a_bad_reply_fails_the_trial_safely_and_spares_the_next(tmp_path, reply, message):
    with PtyDevice(tmp_path, once(SAMPLE_8, reply)) as device:  # noqa: SIM117
        with opened(device.url, watchdog=0.5) as rig:
            with pytest.raises(TrialFailed, match=message):
                rig.play(RAMP)
            wait_until(lambda: device.heard[-1] == "0.5")
            assert "3.25" not in device.heard
            assert_plays(rig)


def test_replies_that_fall_a_sample_behind_are_caught_at_the_end(tmp_path):
    held = []

    def answer(line):
        if line == SAMPLE_8:
            held.append("0\n")
        held.append(triple(line))
        return "".join(held.pop(0) for _ in range(len(held) if line == "0.5" else 1))

    with PtyDevice(tmp_path, answer) as device, opened(device.url, sample_time=0.1) as rig:  # noqa: SIM117
        with pytest.raises(TrialFailed, match="still had"):
            rig.play(RAMP)


def test_a_counter_shows_a_reply_to_the_previous_line(tmp_path):
    def answer(line):
        number, u = line.split(",")
        return f"{int(number) - (u == SAMPLE_8)},{triple(u)}"

    text = {"send": "{#},{drive}", "reply": "{#},{position}"}
    with PtyDevice(tmp_path, answer) as device, opened(device.url, text=text) as rig:  # noqa: SIM117
        with pytest.raises(TrialFailed, match=r"At sample 8, .* cannot be matched"):
            rig.play(RAMP)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda line: None, "did not answer '0.5' within 0.6 s"),
        (lambda line: "1;2\n", "answers '0.5' with '1;2', which is not like '1.5'"),
        (lambda line: "1\n> ", "sends '>' without ending the line"),
    ],
)
def test_opening_says_what_is_wrong(tmp_path, answer, message):
    with PtyDevice(tmp_path, answer) as device:
        with pytest.raises(RigError, match=message), opened(device.url, watchdog=0.6, retry=0):
            pass
        device.answer = triple
        with opened(device.url) as rig:
            assert_plays(rig)


def test_a_device_that_streams_is_refused(tmp_path):
    def stream():
        while not done.wait(0.01):
            device.write("1\n")

    done = threading.Event()
    with PtyDevice(tmp_path) as device:
        (thread := threading.Thread(target=stream)).start()
        options = {"sample_time": 0.3, "watchdog": 0.3, "retry": 0}
        try:
            with pytest.raises(RigError, match="keeps sending"), opened(device.url, **options):
                pass
        finally:
            done.set()
            thread.join()


def test_a_slow_device_misses_its_deadlines(tmp_path):
    with PtyDevice(tmp_path, lambda line: time.sleep(0.01) or triple(line)) as device:
        with opened(device.url, max_late=0.1) as rig, pytest.raises(TrialFailed, match="missed"):
            rig.play(RAMP)
        wait_until(lambda: device.heard[-1] == "0.5")


def test_an_output_past_its_limit_stops_the_next_sample(tmp_path):
    with PtyDevice(tmp_path, once(SAMPLE_8, lambda: "101\n")) as device, opened(device.url) as rig:
        with pytest.raises(LimitTripped, match="position reaches 101 m at sample 8"):
            rig.play(RAMP)
        wait_until(lambda: device.heard[-2:] == [SAMPLE_8, "0.5"])


def test_abort_does_not_wait_for_the_reply(tmp_path):
    with PtyDevice(tmp_path, once(SAMPLE_8, lambda: rig.abort())) as device:  # noqa: SIM117
        with opened(device.url, watchdog=1000) as rig:
            for _ in range(2):
                with pytest.raises(Aborted):
                    rig.play(RAMP)
            wait_until(lambda: device.heard[-2:] == [SAMPLE_8, "0.5"])


@pytest.mark.parametrize("returns", [True, False])
def test_a_pulled_cable(tmp_path, returns):
    def pull():
        wait_until(lambda: SAMPLE_8 in device.heard)
        device.unplug()
        if returns:
            device.plug()

    with PtyDevice(tmp_path, once(SAMPLE_8, lambda: None)) as device:
        (thread := threading.Thread(target=pull)).start()
        with opened(device.url, watchdog=1, retry=20 * returns) as rig:
            with pytest.raises(TrialFailed, match="link broke at sample 8") as caught:
                rig.play(RAMP)
            thread.join()
            assert ("make it safe by hand" in str(caught.value)) is not returns
            if returns:
                assert set(device.heard[device.heard.index(SAMPLE_8) + 1 :]) == {"0.5"}
                assert_plays(rig)


@pytest.mark.parametrize("lost", [1, 1000])
def test_a_whole_trial_is_kept_when_its_safe_line_is_lost(tmp_path, lost):
    def answer(line):
        deaf = "5.75" in device.heard[-1 - lost : -1]
        return None if deaf else triple(line)

    with PtyDevice(tmp_path, answer) as device:  # noqa: SIM117
        with opened(device.url, watcher := Recorder(), watchdog=0.5, retry=1.5) as rig:
            assert_plays(rig)
    assert ("make it safe by hand" in watcher.notices[-1]) == (lost > 1)
    assert watcher.healths[-1].alive == (lost == 1)


def test_looking_homes_once_and_sends_only_the_safe_inputs(tmp_path):
    with PtyDevice(tmp_path, lambda line: line != "HOME" and triple(line)) as device:  # noqa: SIM117
        with opened(device.url, text={"home": "HOME"}) as rig:
            assert [rig.look().tolist() for _ in range(2)] == [[1.5]] * 2
            assert set(device.heard) == {"0.5", "HOME"}
            assert_plays(rig)
    assert device.heard.count("HOME") == 1


@pytest.mark.parametrize("text", [{}, {"safe": "OFF"}])
def test_the_port_stays_open_until_the_safe_line_is_answered(tmp_path, text):
    answered = []

    def slowly(line):
        time.sleep(0.3)
        answered.append(line)
        return "0\n"

    with PtyDevice(tmp_path, lambda line: "0\n") as device:
        with opened(device.url, text=text) as rig:
            rig.play(RAMP)
            device.answer = slowly
        assert answered == [text.get("safe", "0.5")]
