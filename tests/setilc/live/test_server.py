import contextlib
import json
import shutil
import signal
import stat
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest

import setilc
from controller.operating.control import Control
from setilc.live import client
from setilc.live.address import Address, find
from setilc.live.board import MOST_VALUES, Board
from setilc.live.follower import Follower
from setilc.live.server import LONGEST_REQUEST, MOST_CONNECTIONS, serving
from tests.support import cli
from tests.support.cli import wait_until
from tests.support.devices import tripler
from tests.support.live_runs import actions, runner, tripler_experiment, two_by_three


@pytest.fixture
def served(tmp_path):
    """A board behind a server. It gains `run`, `address` and `log`, the recorded actions."""
    log = []
    board = Board(Control(lambda: None, log.append), outputs=1, note=log.append)
    board.run, board.log = tmp_path / "run.ilc", log
    board.run.touch()
    with serving(board.run, board):
        board.address = find(board.run)
        yield board


def status(run):
    with setilc.open_run(run) as opened:
        return opened.status


def test_control_from_the_command_line_and_from_python(tmp_path, monkeypatch):
    run = tmp_path / "run.ilc"
    with (
        tripler(fast=False) as rig,
        runner(run, "run", tripler_experiment(tmp_path), "--rig", rig.url, "--out", run) as process,
    ):
        wait_until(lambda: rig.played)
        sockets = psutil.Process(process.pid).net_connections()
        assert [s.laddr.ip for s in sockets if s.status == "LISTEN"] == ["127.0.0.1"]
        assert "pauses after this trial" in cli.setilc("control", run, "pause").stdout
        wait_until(lambda: status(run) == "paused")
        assert rig.drive == 0.5
        setilc.control(run, "continue")
        wait_until(lambda: status(run) == "running")

        process.send_signal(signal.SIGSTOP)
        monkeypatch.setattr(client, "ANSWER_TIMEOUT", 0.2)
        with pytest.raises(setilc.RigError, match="It will abort if it wakes"):
            setilc.control(run, "abort")
        process.send_signal(signal.SIGCONT)
        assert (process.wait(), rig.drive) == (4, 0.5)
    assert actions(run) == [
        "Pause, from the command line.",
        "Continue, from Python.",
        "Abort, from Python.",
    ]
    refusal = cli.setilc("control", run, "stop", expect=2).stderr
    assert "is aborted, so there is no" in " ".join(refusal.split())
    assert not list(tmp_path.glob("*.live"))


def test_bad_requests_are_explained(tmp_path):
    with pytest.raises(setilc.InputError, match="Use pause, continue, stop or abort"):
        setilc.control(tmp_path / "run.ilc", "halt")
    with pytest.raises(setilc.InputError, match="does not exist"):
        setilc.control(tmp_path / "run.ilc", "stop")


def test_the_key_is_private_and_goes_with_the_server(tmp_path):
    def look(trial):
        notice = (tmp_path / "run.ilc.live").read_text()
        keys.append(Path(json.loads(notice)["key_file"]))
        assert stat.S_IMODE(keys[0].stat().st_mode) == 0o600
        assert keys[0].read_text() not in notice

    keys = []
    setilc.run(two_by_three(), tmp_path / "run.ilc", trials=1, on_trial=look).close()
    assert not keys[0].exists()
    assert [path.name for path in tmp_path.iterdir()] == ["run.ilc"]


@pytest.mark.parametrize(
    "request_",
    [
        client.encode(Address(0, "wrong"), action="abort", source="a test"),
        client.encode(Address(0, "wrong"), motion=0, samples=0),
        b'{"action": "abort", "source": "a test"}\n',
        b"GET / HTTP/1.1\n",
        b"[" * LONGEST_REQUEST,
    ],
    ids=["abort", "news", "no key", "a browser", "endless"],
)
def test_without_the_key_nothing_is_done_or_told(served, request_):
    with client.connect(served.address, 30) as link:
        link.sendall(request_)
        assert link.recv(100) == b""
    setilc.control(served.run, "pause")
    assert served.log == ["Pause, from Python."]


def test_a_copy_of_the_folder_does_not_control_the_original(served, tmp_path_factory):
    copy = tmp_path_factory.mktemp("copy")
    shutil.copytree(served.run.parent, copy, dirs_exist_ok=True)
    assert find(copy / "run.ilc") is None


def test_watchers_that_never_read_cannot_keep_out_an_abort(served):
    served.playing(0, np.zeros((MOST_VALUES, 1)))
    served.samples(0, np.zeros((MOST_VALUES, 1)))
    threads = threading.active_count()
    with contextlib.ExitStack() as links:
        for _ in range(2 * MOST_CONNECTIONS):
            link = links.enter_context(client.connect(served.address, 30))
            link.sendall(20 * client.encode(served.address, motion=-1, samples=0))
        setilc.control(served.run, "abort")
        assert served.control.aborting
        wait_until(lambda: threading.active_count() <= threads + MOST_CONNECTIONS)


def test_a_follower_gets_every_sample_of_a_long_motion_and_of_its_replay(served):
    u, y = np.hsplit(np.random.default_rng(0).normal(size=(MOST_VALUES, 3)), [2])
    served.playing(4, u)
    served.samples(0, y[:-1])
    with contextlib.closing(Follower(served.address, 2, 1)) as follower:
        wait_until(lambda: follower.sweep and len(follower.sweep.y) == len(y) - 1)
        np.testing.assert_array_equal(follower.sweep.y, y[:-1])
        np.testing.assert_array_equal(follower.sweep.u, u[:-1])
        served.samples(0, -y[:10])
        wait_until(lambda: len(follower.sweep.y) == 10)
        np.testing.assert_array_equal(follower.sweep.y, -y[:10])
        assert follower.sweep.trial == 4
        for presses in (1, 2):
            follower.press("abort", "a test")
            wait_until(lambda presses=presses: len(served.log) == presses)
