"""More ways out, for text devices that restart, are replugged or stall: what the rig received."""

import contextlib
import os
import termios
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

from drivers.device.text import TextDevice
from drivers.host.connect import connect
from drivers.host.plain import talk
from drivers.rig import Motion
from drivers.wire.dialect import Dialect
from setilc_core.channels import Channel
from setilc_core.errors import Aborted, InputError, TrialFailed
from tests.support.cli import wait_until
from tests.support.devices import Recorder
from tests.support.plain_rigs import EIGHTH, SAFE, SLEW
from tests.support.text_devices import RAMP, PtyDevice, make_setup, opened

LAST = RAMP.u[-1, 0]
WATCHDOG, RETRY = 0.4, 0.8
BOOT = 0.9
"""Seconds for which a board with a bootloader is deaf."""
ASK = {"ask": "U?", "answer": "U={drive}"}
DOWN_FROM_EIGHTH = [*np.arange(EIGHTH - SLEW, SAFE, -SLEW), SAFE]


@pytest.fixture(autouse=True)
def short_wait(monkeypatch):
    monkeypatch.setattr(talk, "LONGEST_STALL", RETRY)


class Board:
    """`moves` holds each change of its input that a line caused, as (from, to).

    `mishap(board)` happens once, when the input becomes `at`. It returns True to lose the reply.
    """

    def __init__(self, folder, kind="text", mishap=None, at=EIGHTH):
        self.kind, self.mishap, self.at, self.threads = kind, mishap, at, []
        self.u, self.count, self.moves = SAFE, "0", []
        self.deaf_until, self.mute, self.lagging = 0.0, False, False
        unasked = self._reply if "stream" in kind else lambda: None
        self.port = PtyDevice(folder, self._answer, unasked, pace=0.002)

    def restart(self, banner="", u=SAFE):
        self.u, self.count = u, "0"
        self.port.write(banner)

    def _reply(self, u=None):
        if self.mute or time.monotonic() < self.deaf_until:
            return None
        return f"{self.count}," * (self.kind == "stream") + f"{3 * (u or self.u)}\n"

    def _answer(self, line):
        if time.monotonic() < self.deaf_until:
            return None
        before = self.u
        if line == "U?":
            return f"U={self.u}\n"
        self.count, _, u = line.rpartition(",")
        if float(u) != self.u:
            self.moves.append((self.u, float(u)))
        self.u = float(u)
        if self.u == self.at and (mishap := self.mishap):
            self.mishap, self.moves = None, []
            if mishap(self):
                return None
        return None if "stream" in self.kind else self._reply(self.lagging and before)

    @contextlib.contextmanager
    def driven(self, stop, text=None, run=None, others=(), **options):
        text = {"stream": "stream" in self.kind} | (text or {})
        if self.kind == "stream":
            text |= {"send": "{#},{drive}", "reply": "{#},{position}"}
        inputs = (*others, Channel("drive", "V", -10, 10, SLEW / 0.002, SAFE, stop))
        options = {"watchdog": WATCHDOG, "retry": RETRY} | options
        setup = make_setup(self.port.url, inputs, text=text, **options)
        self.watcher = Recorder()
        with contextlib.closing(connect(replace(setup, run=run))) as rig:
            rig.open(self.watcher)
            yield rig
        for thread in self.threads:
            thread.join()

    @property
    def said(self):
        return " ".join(self.watcher.notices)

    @property
    def largest_move(self):
        return max((abs(to - start) for start, to in self.moves), default=0)


def restarts(board):
    board.restart("\r\nets Jun  8 2016 00:22:57\r\nrst:0x1 (POWERON_RESET)\r\n")
    return True


def restarts_silently(board):
    board.deaf_until = time.monotonic() + BOOT
    board.restart()
    return True


def restarts_in_no_time(board):
    board.restart()
    return True


def goes_mute(board):
    board.mute = True


def is_replugged(board, loses_power=True):
    def replug():
        board.port.unplug()
        if loses_power:
            board.u, board.count = SAFE, "0"
        board.port.plug()

    board.port.unasked, unasked = (lambda: None), board.port.unasked
    board.threads.append(threading.Thread(target=replug))
    board.threads.append(threading.Timer(0.2, setattr, (board.port, "unasked", unasked)))
    for thread in board.threads:
        thread.start()
    return True


def is_replugged_with_power(board):
    return is_replugged(board, loses_power=False)


def stalls(board):
    time.sleep(WATCHDOG + 0.2)


def loses_a_reply(board):
    return True


def fail_once(board, stop, **options):
    with board.port, board.driven(stop, **options) as rig, pytest.raises(TrialFailed) as error:
        rig.play(RAMP)
    return f"{error.value} {board.said}"


each_stop = pytest.mark.parametrize("stop", ["jump", "ramp", "hold"])
each_kind = pytest.mark.parametrize("kind", ["text", "stream"])


@each_stop
@each_kind
@pytest.mark.parametrize("mishap", [restarts, restarts_silently, is_replugged])
def test_a_device_that_has_restarted_is_not_moved(tmp_path, mishap, kind, stop):
    said = fail_once(board := Board(tmp_path, kind, mishap), stop)
    assert (board.moves, board.u) == ([], SAFE)
    assert ("taken to be at `safe`, not drive at 3 V" in said) == (stop != "jump")


@each_stop
@each_kind
def test_a_device_that_stalls_stops_as_usual_when_it_wakes(tmp_path, kind, stop):
    said = fail_once(board := Board(tmp_path, kind, stalls), stop)
    expected = {"jump": [SAFE], "ramp": DOWN_FROM_EIGHTH, "hold": []}[stop]
    assert [to for _, to in board.moves] == expected and "by hand" not in said


@each_stop
def test_no_ramp_waits_in_the_port_of_a_device_that_outlasts_the_host(tmp_path, stop):
    gone, board = threading.Event(), Board(tmp_path, mishap=lambda _: not gone.wait(60))
    with board.port:
        with board.driven(stop) as rig, pytest.raises(TrialFailed, match="safe by hand"):
            rig.play(RAMP)
        gone.set()
        end = os.open(board.port.path, os.O_WRONLY | os.O_NOCTTY)
        os.write(end, b"U?\n")
        os.close(end)
        wait_until(lambda: board.port.heard[-1] == "U?")
    assert board.moves == [(EIGHTH, SAFE)] * (stop != "hold")


@pytest.mark.parametrize("aborts", [False, True])
def test_a_ramp_outwaits_retry_and_an_abort(tmp_path, monkeypatch, aborts):
    def stalls_for_longer(board):
        if aborts:
            rig.abort()
        time.sleep(3.5 * WATCHDOG)

    monkeypatch.setattr(talk, "LONGEST_STALL", 10)
    board = Board(tmp_path, mishap=stalls_for_longer)
    with board.port, board.driven("ramp", retry=0) as rig:  # noqa: SIM117
        with pytest.raises(Aborted if aborts else TrialFailed):
            rig.play(RAMP)
    assert [to for _, to in board.moves] == DOWN_FROM_EIGHTH


@pytest.mark.parametrize(
    ("mishap", "kind"),
    [
        (loses_a_reply, "text"),
        (stalls, "bare stream"),
        (lambda board: board.port.write("9\nsensor 2 is warm\n") or True, "text"),
    ],
)
def test_a_device_that_has_not_restarted_is_ramped_without_being_asked(tmp_path, mishap, kind):
    said = fail_once(board := Board(tmp_path, kind, mishap), "ramp")
    assert [to for _, to in board.moves] == DOWN_FROM_EIGHTH and "by hand" not in said


def test_a_ramp_gets_through_a_link_that_loses_a_reply_at_each_step(tmp_path):
    def loses_the_next_too(board):
        reached.append(board.u)
        board.at, board.mishap = board.u - SLEW, loses_the_next_too
        return board.u > SAFE

    board, reached = Board(tmp_path, mishap=loses_the_next_too), []
    with board.port, board.driven("ramp", watchdog=0.2) as rig, pytest.raises(TrialFailed):
        rig.play(RAMP)
    assert reached == [EIGHTH, *DOWN_FROM_EIGHTH]


def test_an_echo_is_not_taken_for_outputs_that_fell_back(tmp_path):
    board = Board(tmp_path, mishap=loses_a_reply)
    answer = board.port.answer
    board.port.answer = lambda line: (reply := answer(line)) and f"{line}\n{reply}"
    fail_once(board, "ramp")
    assert [to for _, to in board.moves] == DOWN_FROM_EIGHTH


def test_a_held_input_that_lost_a_reply_is_found_for_a_replay(tmp_path):
    board = Board(tmp_path, mishap=loses_a_reply)
    with board.port, board.driven("hold", replays=1) as rig:
        with pytest.raises(TrialFailed):
            rig.play(RAMP)
        np.testing.assert_array_equal(rig.play(RAMP).y, 3 * RAMP.u)
    assert board.largest_move == SLEW


def test_a_repeat_that_reaches_a_restarted_device_is_taken_back_at_once(tmp_path):
    (board := Board(tmp_path, mishap=restarts_in_no_time)).lagging = True
    said = fail_once(board, "ramp")
    assert board.moves == [(SAFE, EIGHTH), (EIGHTH, SAFE)] and "went back to rest" in said


@pytest.mark.parametrize(
    ("mishap", "kind", "stop", "moves", "words"),
    [
        (is_replugged_with_power, "text", "ramp", [(EIGHTH, SAFE)], "since its link broke"),
        (is_replugged_with_power, "text", "hold", [], "cannot tell"),
        (restarts_in_no_time, "text", "hold", [], "none are sent"),
        (goes_mute, "text", "ramp", [(EIGHTH, SAFE)], "in one step"),
        (lambda board: board.restart("Fred's rig\n") or True, "text", "ramp", [], "Fred's rig"),
        (restarts_silently, "bare stream", "ramp", [], "went back to rest"),
        (restarts, "bare stream", "ramp", [], "POWERON_RESET"),
    ],
)
def test_in_doubt_no_input_moves_away_from_safe(tmp_path, mishap, kind, stop, moves, words):
    said = fail_once(board := Board(tmp_path, kind, mishap), stop)
    assert board.moves == moves and words in said


@pytest.mark.parametrize("garbled", ["9,1\n", "nan\n", "9.\ufffd0\n", "oops\n", "sensor error 4\n"])
def test_a_damaged_reply_is_no_restart(tmp_path, garbled):
    fail_once(board := Board(tmp_path, mishap=lambda b: b.port.write(garbled) or True), "ramp")
    assert [to for _, to in board.moves] == DOWN_FROM_EIGHTH


@pytest.mark.parametrize(
    ("mishap", "kind", "path"),
    [
        (loses_a_reply, "text", DOWN_FROM_EIGHTH),
        (is_replugged_with_power, "text", DOWN_FROM_EIGHTH),
        (stalls, "bare stream", DOWN_FROM_EIGHTH),
        (restarts_in_no_time, "text", []),
        (lambda board: board.restart("boot\n", u=-1) or True, "text", [-0.5, 0, SAFE]),
    ],
)
def test_a_device_that_can_be_asked_ramps_from_where_it_is(tmp_path, mishap, kind, path):
    said = fail_once(board := Board(tmp_path, kind, mishap), "ramp", text=ASK)
    assert [to for _, to in board.moves] == path and "by hand" not in said
    assert ("says that it has" in said) == (path != DOWN_FROM_EIGHTH)


@each_kind
def test_a_restart_during_the_ramp_ends_it_and_keeps_the_trial(tmp_path, kind):
    def on_the_way_down(board):
        board.at, board.mishap = LAST - 1, restarts

    board = Board(tmp_path, kind, on_the_way_down, at=LAST)
    with board.port, board.driven("ramp") as rig:
        for _ in range(2):
            np.testing.assert_array_equal(rig.play(RAMP).y, 3 * RAMP.u)
    assert board.largest_move == SLEW and "seems to have restarted" in board.said


@pytest.mark.parametrize(
    ("kind", "banner", "text"), [("text", "boot\n", {}), ("stream", "", {}), ("text", "", ASK)]
)
def test_a_held_input_is_not_sent_again_after_a_restart_in_a_pause(tmp_path, kind, banner, text):
    board = Board(tmp_path, kind)
    with board.port, board.driven("hold", text) as rig:
        rig.play(RAMP)
        board.restart(banner)
        np.testing.assert_array_equal(rig.play(RAMP).y, 3 * RAMP.u)
    assert board.largest_move == SLEW


def test_a_resume_does_not_trust_its_note_on_a_board_that_opening_restarts(tmp_path):
    def bootloader(line):
        board.port.answer = answer

    board, run = Board(tmp_path), tmp_path / "a.ilc"
    with board.port:
        with board.driven("hold", run=run) as rig:
            rig.play(RAMP)
        run.touch()
        board.restart()
        answer, board.port.answer = board.port.answer, bootloader
        with board.driven("hold", run=run) as rig:
            rig.play(RAMP)
    assert board.largest_move == SLEW and "seems to have restarted" in board.said


def test_an_abort_before_a_reply_leaves_a_held_input_known_to_the_resume(tmp_path):
    def aborted(board):
        rig.abort()
        return loses_a_reply(board)

    board, run = Board(tmp_path, mishap=aborted), tmp_path / "a.ilc"
    with board.port:
        with board.driven("hold", run=run) as rig, pytest.raises(Aborted):
            rig.play(RAMP)
        assert board.u == EIGHTH
        run.touch()
        with board.driven("hold", run=run) as rig:
            rig.play(RAMP)
    assert board.largest_move == SLEW


def test_an_input_that_may_jump_is_made_safe_even_in_doubt(tmp_path):
    board = Board(tmp_path, mishap=loses_a_reply)
    with board.port, board.driven("ramp", others=[Channel("heater", min=0, max=9)]) as rig:  # noqa: SIM117
        with pytest.raises(TrialFailed):
            rig.play(Motion(0, 0, np.hstack([RAMP.u, RAMP.u])))
    after = dict.fromkeys(board.port.heard[board.port.heard.index("3,3") + 1 :])
    assert list(after) == [f"0,{u:g}" for u in (EIGHTH, *DOWN_FROM_EIGHTH)]


@each_stop
def test_dtr_stays_high_after_a_run_that_a_reset_would_jerk(tmp_path, stop):
    board = Board(tmp_path)
    with board.port, contextlib.ExitStack() as stack:
        stack.callback(os.close, end := os.open(board.port.path, os.O_RDWR | os.O_NOCTTY))
        settings = termios.tcgetattr(end)
        settings[2] |= termios.HUPCL
        termios.tcsetattr(end, termios.TCSANOW, settings)
        with board.driven(stop):
            pass
        assert bool(termios.tcgetattr(end)[2] & termios.HUPCL) == (stop == "jump")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ({"ask": "U?"}, "ask needs `answer` too"),
        ({"answer": "U={drive}"}, "answer needs `ask` too"),
        ({"ask": "U?", "answer": "{drive}"}, "no reply looks like"),
        ({"ask": "U?", "answer": "U=1"}, "lacks {drive}"),
        ({"ask": "1", "answer": "U={drive}"}, "would set the inputs"),
    ],
)
def test_a_question_that_could_be_mistaken_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        Dialect(make_setup(text=text))


def test_a_device_that_ignores_the_question_is_refused_before_it_moves(tmp_path):
    inputs = (Channel("drive", "V", -10, 10, 1, SAFE, "ramp"),)
    with PtyDevice(tmp_path, lambda line: None) as device:  # noqa: SIM117
        with pytest.raises(TrialFailed, match=r"did not answer 'U\?'"):
            with opened(device.url, inputs=inputs, text=ASK, watchdog=0.1, retry=0):
                pass
    assert set(device.heard) <= {"U?", "0.5"}


def test_the_emulator_answers_the_question():
    class Machine:
        def home(self, trial, repeat):
            pass

        def advance(self, u):
            return u

    device = TextDevice(Machine(), make_setup(text=ASK), 1, print)
    lines = [device.answer(line, 0) for line in ("U?", "2", "U?")]
    assert lines == [["U=0.5"], ["2"], ["U=2"]]


def test_an_echo_is_no_banner(tmp_path):
    latest = ["1.5\n"]

    def answer(line):
        latest[0] = f"{3 * float(line.split()[1])}\n"
        return line + "\n"

    inputs = (Channel("drive", "V", -10, 10, SLEW / 0.002, SAFE, "ramp"),)
    text = {"send": "START {drive}", "stream": True}
    with PtyDevice(tmp_path, answer, lambda: latest[0], pace=0.002) as device:  # noqa: SIM117
        with opened(device.url, watcher := Recorder(), inputs=inputs, text=text) as rig:
            rig.play(RAMP)
    assert watcher.notices == [] and "START 1.25" in device.heard[-8:]
