"""`--monitor` and `setilc monitor`, as processes."""

import contextlib
import json
import os
import signal

import psutil
import pytest

from setilc import control, run
from tests.support.cli import background, setilc, wait_until
from tests.support.devices import tripler
from tests.support.live_runs import runner, stored, tripler_experiment, two_by_three

NO_DISPLAY = {
    name: value
    for name, value in os.environ.items()
    if name not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
}


@contextlib.contextmanager
def monitored(folder):
    path = folder / "run.ilc"
    arguments = "run", tripler_experiment(folder), "--out", path, "--monitor", "--json"
    with runner(path, *arguments, start_new_session=True) as process:
        (window,) = psutil.Process(process.pid).children()
        try:
            wait_until(lambda: window.net_connections())
            yield path, process, window
        finally:
            with contextlib.suppress(psutil.NoSuchProcess):
                window.kill()


def test_a_frozen_or_killed_window_holds_up_nothing(tmp_path):
    with monitored(tmp_path) as (path, process, window):
        sizes = []
        for act in (window.suspend, window.suspend, window.kill):
            act()
            target = stored(path) + 100
            wait_until(lambda target=target: stored(path) > target, timeout=60)
            sizes.append(psutil.Process(process.pid).memory_info().rss)
        assert sizes[-1] - sizes[0] < 8e6
        control(path, "stop")
        output, _ = process.communicate(timeout=60)
        assert json.loads(output)["status"] == "stopped"


def test_ctrl_c_ends_the_run_and_leaves_the_window(tmp_path):
    with monitored(tmp_path) as (_, process, window):
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate(timeout=60)
        assert (process.returncode, json.loads(output)["status"]) == (130, "interrupted")
        assert "Traceback" not in errors
        wait_until(lambda: not window.net_connections())
        assert window.status() != psutil.STATUS_ZOMBIE


def test_ctrl_c_closes_a_window_of_its_own_quietly(tmp_path):
    run(two_by_three(), path := tmp_path / "run.ilc").close()
    with background("monitor", path) as process:
        window = psutil.Process(process.pid)
        wait_until(lambda: any("Qt" in library.path for library in window.memory_maps()))
        wait_until(lambda: any(file.path == str(path) for file in window.open_files()))
        process.send_signal(signal.SIGINT)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 130 and "Traceback" not in errors


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        ({}, "DISPLAY is not set"),
        ({"DISPLAY": "nonsense"}, "cannot connect to the display 'nonsense'"),
        ({"QT_QPA_PLATFORM": "unheard-of"}, "QT_QPA_PLATFORM. Unset it"),
        ({"PYTHONPATH": "without-qt"}, 'pip install ".[monitor]"'),
    ],
)
def test_without_a_window_nothing_moves(tmp_path, change, advice):
    (tmp_path / "without-qt").mkdir()
    hook = "import sys; sys.modules['PySide6'] = None"
    (tmp_path / "without-qt" / "sitecustomize.py").write_text(hook)
    with tripler() as rig:
        arguments = tripler_experiment(tmp_path, trials=1), "--rig", rig.url, "--monitor", "--json"
        done = setilc("run", *arguments, expect=2, env=NO_DISPLAY | change, cwd=tmp_path)
    assert advice in done.stderr and not done.stdout
    assert "leave out --monitor" in done.stderr and "setilc.control" not in done.stderr
    assert not rig.homed and not list(tmp_path.glob("*.ilc*"))
