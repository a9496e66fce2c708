"""The pages on a bench and on a heater, followed by a reader who has a coil and a scope."""

import re

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.signal import lfilter

import setilc
from tests.support.manual import ROOT, follow

FINE, STEP = 20, 1e-4
HENRIES, OHMS, AMPS_A_VOLT = 0.0023, 1.8, 2


def scope(volts, seed):
    """Return the time, the generator's signal and the probe's, from 2 ms before the trigger."""
    drive = np.repeat(np.r_[np.zeros(20), volts, np.zeros(20)], FINE)
    pole = np.exp(-OHMS / HENRIES * STEP / FINE)
    probe = lfilter([0, (1 - pole) / OHMS / AMPS_A_VOLT], [1, -pole], drive)
    noise = np.random.default_rng(seed).normal(0, 1e-3, len(probe))
    return (np.arange(len(drive)) / FINE - 20) * STEP, drive, probe + noise


def save(path, titles, *columns):
    np.savetxt(path, np.column_stack(columns), "%.6e", ",", header=titles, comments="")


def test_the_bench_learns_its_coil_in_spite_of_a_wrong_file(tmp_path):
    def capture(name, wrong=False):
        latest = max(tmp_path.glob("bench-input-*.csv"))
        volts = np.loadtxt(latest, delimiter=",", skiprows=1)[:, 1]
        # The generator is set to the span and the middle that setilc prints.
        shape = np.loadtxt(str(latest).replace("-input-", "-waveform-"))
        played = (volts.max() + volts.min()) / 2 + np.ptp(volts) / 2 * shape
        t, drive, probe = scope(played, len(list(tmp_path.iterdir())))
        save(tmp_path / name, "X,CH1,CH2\nSecond,Volt,Volt", t, drive, probe / (1 + wrong))

    def at_the_bench(words):
        for name in filter(re.compile(r"scope-.*\.csv").fullmatch, words):
            if not (tmp_path / name).exists():
                capture(name, wrong=name == "scope-1.csv")
        if words[1] == "export":
            while len(setilc.show(tmp_path / "bench.ilc")["trials"]) < 6:
                capture("next.csv")
                setilc.step(tmp_path / "bench.ilc", tmp_path / "next.csv").close()
        if words[1] == "identify":
            t, *channels = scope(np.random.default_rng(9).normal(size=300), 9)
            for name, values in zip(("C1.csv", "C2.csv"), channels, strict=True):
                save(tmp_path / name, "Time,Ampl", t, values)

    printed = follow(ROOT / "docs" / "bench.md", tmp_path, at_the_bench=at_the_bench)
    assert "peak to peak" in printed and np.ptp(np.loadtxt(tmp_path / "best.csv")) == 2
    with setilc.open_run(tmp_path / "bench.ilc") as run:
        assert [each.number for each in run.undone] == [1] and run.learned_from.all()
        assert run.rms_error[0] > 0.04 and run.rms_error.min() < 0.002
    A, B, C, D = map(loadmat(tmp_path / "coil.mat").get, "ABCD")
    gain = C @ np.linalg.solve(np.eye(len(A)) - A, B) + D
    assert gain.item() == pytest.approx(1 / OHMS / AMPS_A_VOLT, rel=0.03)


def test_the_heater_waits_and_stops_once_it_is_good_enough(tmp_path):
    follow(ROOT / "docs" / "heater.md", tmp_path)
    with setilc.open_run(tmp_path / "waiting.ilc") as run:
        assert [output.start for output in run.experiment.outputs] == [(20, 22)] * 2
        assert run.status == "finished" and len(run) < 12 and run.output_rms[-1].max() < 0.15
