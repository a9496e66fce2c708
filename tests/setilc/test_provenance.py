"""Simulation never passes for hardware, and no stranger's code runs unannounced."""

import json
import os
import pty
import shutil
from pathlib import Path

import numpy as np
import pytest

import setilc
from tests.support.plants import small
from tests.support.terminal import shell

RIG = """
from pathlib import Path
import numpy as np
from scipy.signal import lfilter
Path(__file__).with_name("ran").touch()
def play(u):
    return lfilter([0, 1], [1, -0.5], u, axis=0) + np.random.default_rng().normal(0, 0.02, u.shape)
"""
REAL = "python:rig.py:play"


@pytest.fixture(autouse=True)
def rig(here):
    Path("rig.py").write_text(RIG)


def test_a_mixed_run_warns_and_its_best_trial_is_real():
    setilc.run(small(), "a.ilc", trials=12).close()
    assert "mixes simulation and" in shell("resume", "a.ilc", "--trials", 14, "--rig", REAL).stderr
    with setilc.resume("a.ilc", trials=16, rig="emulator") as run:
        assert np.argmin(run.rms_error) not in (12, 13)
        assert run.best_trial in (12, 13)
    summary = json.loads(shell("show", "a.ilc", "--json").stdout)
    assert [t["trial"] for t in summary["trials"] if not t["simulated"]] == [12, 13]
    assert summary["trials"][12]["rig"].endswith("rig.py:play")
    assert "PARTLY SIMULATED: 14 of these 16" in shell("show", "a.ilc").stdout
    assert "SIMULATED" not in shell("export", "a.ilc", "best.csv", "--best-input").stderr


def test_a_forgotten_rig_does_not_lead_to_exporting_the_simulation():
    setilc.run(small()).close()
    assert "SIMULATED" in shell("export", "small.ilc", "first.csv", "--best-input").stderr
    setilc.run(small()).close()
    setilc.run(small(), rig=REAL).close()
    pointer = "The run on your rig is small-3.ilc"
    assert pointer in shell("export", "small.ilc", "best.csv", "--best-input", expect=2).stderr
    assert not Path("best.csv").exists()
    assert pointer in shell("resume", "small.ilc", "--trials", 7).stderr
    assert pointer in shell("show", "small.ilc").stdout
    assert "SIMULATED" not in shell("show", "small-3.ilc").stdout
    shell("export", "small.ilc", "best.csv", "--best-input", "--simulated")


@pytest.fixture
def keyboard(monkeypatch):
    keys, terminal = pty.openpty()
    with os.fdopen(terminal) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        yield lambda text: os.write(keys, text.encode())
    os.close(keys)


@pytest.mark.parametrize("verb", [("resume", "--trials", 3), ("play",)])
def test_a_run_from_elsewhere_asks_before_it_runs_python(here, keyboard, verb):
    setilc.run(small(), "a.ilc", rig=REAL, trials=2).close()
    Path("mail").mkdir()
    shutil.copy("a.ilc", "mail")
    at_home = shell(verb[0], "a.ilc", *verb[1:]).stderr
    assert str(here / "rig.py") in at_home and "Run that file?" not in at_home

    Path("ran").unlink()
    keyboard("\n")
    assert "Run that file?" in shell(verb[0], "mail/a.ilc", *verb[1:], expect=2).stderr
    assert not Path("ran").exists()
    keyboard("y\n")
    shell(verb[0], "mail/a.ilc", *verb[1:])
    assert Path("ran").exists()
