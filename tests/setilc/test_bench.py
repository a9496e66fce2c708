"""A manual rig with a waveform generator and a scope, and identification from its captures."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import cont2discrete, lfilter

import setilc
from setilc.exporting.headers import table_header
from tests.support.cli import setilc as command
from tests.support.plants import small

EXPORTS = Path(__file__).parent / "tables" / "exports"
FINE = 100


def start(name, **keys):
    keys = yaml.safe_load((EXPORTS / name).read_text()) | keys
    Path(name).write_text(yaml.safe_dump(keys))
    setilc.run(name, "run.ilc", rig="manual").close()


def step(*files, **options):
    with setilc.step("run.ilc", *files, **options) as run:
        return run[-1]


def save(name, title, t, y):
    np.savetxt(name, np.column_stack([t, y]), "%.7g", ",", header=f"TIME,{title}", comments="")
    return name


@pytest.mark.parametrize("resample", [False, True])
@pytest.mark.parametrize("name", ["pretrigger_longer.csv", "ten_divisions.csv"])
def test_a_capture_is_cut_from_its_trigger(here, name, resample):
    start("coil.yaml")
    assert np.abs(step(EXPORTS / name, resample=resample).e).max() < 2e-4


def test_a_capture_that_does_not_show_the_trial_is_refused_in_seconds(here):
    start("coil.yaml")
    with pytest.raises(setilc.InputError, match=r"spans -2 to 18 ms.* the trial 0 to 20 ms"):
        step(EXPORTS / "pretrigger_same_length.csv", resample=True)
    t = np.arange(300) / 1e4
    with pytest.raises(setilc.InputError, match=r"spans 5 to 34.9 ms.*Nothing marks where"):
        step(save("late.csv", "CH1", t + 0.005, t))
    with pytest.raises(setilc.InputError, match=r"every 0\.0002 s.*`resample`"):
        step(save("slow.csv", "CH1", 2 * t, t))
    assert len(setilc.open_run("run.ilc")) == 0


@pytest.mark.parametrize(("fine", "shift"), [(1, 0), (1, 0.4), (1.25, 0), (2.5, 0.3), (FINE, 0.5)])
def test_no_rate_or_trigger_position_adds_lag(here, fine, shift):
    start("coil.yaml")
    t = (np.arange(-20 * fine, 230 * fine) + shift) / fine / 1e4
    y = np.where(t < -0.001, np.nan, 50 * t)
    assert_allclose(step(save("a.csv", "CH1", t, y)).y[:, 0], np.arange(201) / 200, atol=1e-6)


@pytest.mark.parametrize("titles", [None, ("Ampl", "Ampl")])
def test_files_with_one_channel_each_are_joined(here, titles):
    start("two.yaml")
    files = [EXPORTS / "ch2.csv", EXPORTS / "ch1.csv"]
    if titles:
        tables = [np.loadtxt(file, delimiter=",", skiprows=1).T for file in reversed(files)]
        files = [save(f"C{n}.csv", titles[n], *table) for n, table in enumerate(tables)]
    with pytest.raises(setilc.InputError):
        step(files[0], files[0])
    assert_allclose(step(*files).y[-1], [0.2, 0.4])


def test_a_data_frame_is_matched_by_name_and_cut(here):
    start("two.yaml")
    t = np.arange(-3, 25) / 1000
    assert_allclose(step(pd.DataFrame({"CH2": 20 * t, "CH1": 10 * t, "t": t})).y[-1], [0.2, 0.4])


def coil(u, pole):
    """Hold each sample, and return a first-order lag's response at the scope's rate."""
    num, den, _ = cont2discrete(([pole], [1, pole]), 1e-3 / FINE)
    return lfilter(num[0], den, np.repeat(u, FINE))


def capture(name, title, y, noise):
    """Save as a scope does: from before the trigger to after the end."""
    y = np.concatenate([np.zeros(333), y])
    return save(name, title, (np.arange(len(y)) - 333) * 1e-3 / FINE, y + noise(len(y)))


def test_a_run_learns_to_its_floor_from_raw_captures_and_scaled_waveforms(here):
    rng = np.random.default_rng(16)
    model = {"continuous": True, "A": [[-400, 0], [0, -600]], "B": [[400, 0], [0, 600]]}
    start(
        "two.yaml",
        model=model | {"C": [[1, 0], [0, 1]]},
        uncertainty={"v": 2e-3},
        rig={"waveform": "scaled"},
        trials=8,
        samples=101,
        reference=["sin(10*pi*t)^2", "0.5*sin(10*pi*t)^2"],
    )
    errors = []
    for trial in range(8):
        with setilc.open_run("run.ilc") as run:
            message = run.events[-1].message
        dials = re.findall(r"(\S+) \(.\): amplitude (\S+) peak to peak, offset (\S+)\.", message)
        assert len(dials) == 2
        played = [np.loadtxt(file) * float(span) / 2 + float(mid) for file, span, mid in dials]
        written = np.loadtxt(f"run-input-{trial:03d}.csv", delimiter=",", skiprows=1)[:, 1:]
        assert_allclose(np.transpose(played), written, atol=1e-5)
        true = [coil(u, pole) for u, pole in zip(played, (440, 550), strict=True)]
        noise = lambda count: rng.normal(0, 0.02, count)  # noqa: E731
        stored = step(*(capture(f"{n}.csv", f"CH{n}", true[n - 1], noise) for n in (1, 2)))
        errors.append(np.sqrt(np.mean((stored.r - np.transpose(true)[::FINE]) ** 2)))
    # The mean of 100 samples leaves 2 mV of the 20.
    assert errors[0] > 0.3 and errors[-1] < 0.004


def test_bare_values_for_a_generator(here):
    start("coil.yaml", rig={"waveform": "values"})
    written = np.loadtxt("run-input-000.csv", delimiter=",", skiprows=1)[:, 1]
    assert_array_equal(np.loadtxt("run-waveform-000.csv"), written)


def test_identify_joins_and_averages_captures(here):
    rng = np.random.default_rng(3)
    u = rng.normal(size=400)
    noise = lambda count: rng.normal(0, 0.02, count)  # noqa: E731
    files = (
        capture("u.csv", "Ampl", np.repeat(u, FINE), noise),
        capture("y.csv", "Ampl", coil(u, 100), noise),
    )
    model = setilc.identify_data(
        *files, inputs="u", outputs="y", sample_time=1e-3, resample=True, order=1
    )
    pole = np.exp(-0.1)
    assert_allclose([model.A.item(), (model.C @ model.B).item()], [pole, 1 - pole], rtol=0.01)
    assert abs(model.D.item()) < 1e-3


def test_identify_joins_no_two_records(here):
    files = [EXPORTS / "ch1.csv", EXPORTS / "preamble_units.csv", EXPORTS / "ch2.csv"]
    with pytest.raises(setilc.InputError, match=r"ch1\.csv has no column 'CH2'"):
        setilc.identify_data(*files, inputs="CH1", outputs="CH2")


def test_identify_takes_data_frames(caplog):
    u = np.random.default_rng(4).normal(size=(2, 300, 2))
    y = lfilter([0, 1], [1, -0.5], u @ [1, 3], axis=1)
    frames = [pd.DataFrame({"y": y[n], "a": u[n, :, 0], "b": u[n, :, 1]}) for n in (0, 1)]
    options = {"sample_time": 0.1, "order": 1}
    model = setilc.identify_data(*frames, inputs=["a", "b"], outputs="y", **options)
    assert "Record 2 is read without time" in caplog.text
    pairs = (frames[0][["a", "b"]], frames[0][["y"]]), (frames[1][["b", "a"]], y[1])
    for each in (model, setilc.identify_data(*pairs, **options)):
        assert_allclose(each.static_gain, [[2, 6]], rtol=1e-3)


def test_missing_samples_pass_as_far_as_the_experiment_allows(here):
    start("coil.yaml", rig={"max_missing": 0.02})
    t = np.arange(201) / 1e4
    y = np.sin(np.pi * t / 0.02) ** 2
    y[50:60] = np.nan
    for recording in (save("a.csv", "CH1", t, y), y):
        with pytest.raises(setilc.InputError, match=r"`rig\.max_missing` allows 2"):
            step(recording)
    y[52:60] = np.sin(np.pi * t[52:60] / 0.02) ** 2
    Path("a.csv").write_text(Path(save("a.csv", "CH1", t, y)).read_text().replace("nan", ""))
    assert np.flatnonzero(np.isnan(step("a.csv").y)).tolist() == [50, 51]
    with pytest.raises(setilc.InputError, match="already stored"):
        step("a.csv")


def test_a_periodic_input_is_one_period_and_its_capture_may_hold_many(here):
    keys = small(periodic=True, trials=6, samples=50, sample_time=0.01, reference=["sin(4*pi*t)"])
    setilc.run(keys, "run.ilc", rig="manual").close()
    for trial in range(6):
        u = np.loadtxt(f"run-input-{trial:03d}.csv", delimiter=",", skiprows=1)[:, 1]
        y = lfilter([0, 1], [1, -0.5], np.tile(u, 5))[:-7]
        last = step(save("a.csv", "y", np.arange(len(y)) / 100, y))
    assert len(u) == 50
    assert np.abs(last.e).max() < 1e-2


def test_the_command_line_says_what_it_assumed(here):
    start("two.yaml")
    done = command("step", "run.ilc", EXPORTS / "ch1.csv", EXPORTS / "ch2.csv", "--time", "false")
    assert " ".join(done.stderr.split()).count("rate is assumed") == 2
    with setilc.open_run("run.ilc") as run:
        assert sum("rate is assumed" in event.message for event in run.events) == 2


def test_the_log_keeps_that_a_references_rate_was_assumed(here):
    Path("r.csv").write_text("y\n0\n1\n0\n")
    Path("a.yaml").write_text(
        "sample_time: 0.1\nmodel: {A: 0.5, B: 1, C: 1}\nreference: {file: r.csv}"
    )
    with setilc.run("a.yaml", trials=1) as run:
        assert sum("r.csv is read without time" in event.message for event in run.events) == 1


FIRMWARE = """
#include <avr/io.h>
#include <avr/pgmspace.h>
#include <avr/sleep.h>
#include "input.h"

static void put(char c) { while (!(UCSR0A & 1 << UDRE0)) {} UDR0 = c; }

int main(void)
{
    UCSR0B = 1 << TXEN0;
    for (volatile unsigned k = 0; k < SETILC_SAMPLES; k += SETILC_SAMPLES / 10)
        put((char)setilc_input_at(k, 1));
    put('\\n');
    put('\\n');
    sleep_mode();
}
"""


@pytest.mark.parametrize(("storage", "samples"), [("PROGMEM", 1000), ("", 10)])
@pytest.mark.parametrize("compiler", [["avr-gcc", "-O0"], ["avr-g++", "-Os", "-xc++"]])
def test_the_c_header_reads_right_on_an_avr(here, compiler, storage, samples):
    letters = np.repeat([*b"SETILCWORK"], samples // 10)
    u = np.column_stack([-letters, letters + 0.25])
    channels = [setilc.Channel("a"), setilc.Channel("b")]
    Path("input.h").write_text(table_header(u, channels, 0.1, [], None))
    Path("main.c").write_text(FIRMWARE)
    flags = ["-mmcu=atmega328p", "-Wall", "-Wextra", "-Werror", f"-DSETILC_STORAGE={storage}"]
    subprocess.run([*compiler, *flags, "main.c", "-o", "main.elf"], check=True)
    simulate = ["simavr", "-m", "atmega328p", "-f", "16000000", "main.elf"]
    done = subprocess.run(simulate, capture_output=True, text=True, timeout=30)
    assert "SETILCWORK" in done.stdout + done.stderr
