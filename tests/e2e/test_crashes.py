"""Real kills and a real lack of room."""

import json
import resource
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import setilc
from tests.support.cli import background, setilc_json, wait_until
from tests.support.cli import setilc as command

KEYS = {
    "sample_time": 0.01,
    "samples": 3000,
    "trials": 250,
    "model": {"A": 0.5, "B": [[1, 0.5]], "C": 1},
    "uncertainty": {"A": 0.01, "v": 0.01, "r": 0.001},
    "reference": {"file": "reference.csv"},
    "law": {"type": "optimal"},
}


@pytest.fixture
def whole(here):
    np.savetxt("reference.csv", np.sin(0.01 * np.arange(3000)))
    Path("noisy.yaml").write_text(json.dumps(KEYS))
    return setilc.run("noisy.yaml", "whole.ilc")


def stored(path="run.ilc"):
    if not Path(path).exists():
        return 0
    with setilc.open_run(path) as run:
        return len(run)


def assert_same_bits(path, whole):
    with setilc.open_run(path) as run:
        assert run.status == "finished"
        for name in "uyr":
            assert_array_equal(getattr(run, name), getattr(whole, name))


def test_kill_at_any_moment_then_resume_gives_the_same_bits(whole):
    rng, arguments, kills = np.random.default_rng(0), ["run", "noisy.yaml", "--out", "run.ilc"], 0
    while kills < 4 and stored() < 200:
        before = stored()
        with background(*arguments) as process:
            wait_until(lambda before=before: stored() > before, 100)
            time.sleep(rng.uniform(0, 0.02))
            process.kill()
        kills += 1
        shutil.copy("run.ilc", f"copy{kills}.ilc")
        assert stored(f"copy{kills}.ilc") >= stored() - 1
        assert setilc.open_run("run.ilc").status in ("interrupted", "finished")
        # From here on the run file is all there is.
        for name in ("noisy.yaml", "reference.csv"):
            Path(name).unlink(missing_ok=True)
        arguments = ["resume", "run.ilc"]
    shutil.copy("run.ilc-wal", "stale")
    command("resume", "run.ilc")
    assert_same_bits("run.ilc", whole)
    setilc.resume("copy1.ilc").close()
    assert_same_bits("copy1.ilc", whole)
    Path("stale").rename("copy1.ilc-wal")
    assert_same_bits("copy1.ilc", whole)


@pytest.mark.parametrize(
    ("number", "code", "status"),
    [(signal.SIGINT, 130, "interrupted"), (signal.SIGTERM, 4, "aborted")],
)
def test_a_signal_ends_the_run_in_order(here, number, code, status):
    arguments = ("run", "servo", "--trials", 10**6, "--out", "run.ilc", "--json")
    with background(
        *arguments, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        wait_until(stored, 100)
        assert setilc_json("show", "run.ilc")["status"] == "running"
        assert "Another process" in command("resume", "run.ilc", expect=1).stderr
        process.send_signal(number)
        out, err = process.communicate()
    assert (process.returncode, json.loads(out)["status"]) == (code, status)
    assert "Traceback" not in err


def test_a_file_that_cannot_grow_stops_the_run_and_stays_intact(whole, here, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(here))

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_000, 1_000_000))

    full = command("run", "noisy.yaml", "--out", "run.ilc", expect=1, preexec_fn=little_room)
    assert "The stored trials are intact" in full.stderr
    assert 0 < stored() < 250
    command("resume", "run.ilc")
    assert_same_bits("run.ilc", whole)
