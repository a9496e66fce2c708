import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import setilc
from tests.support.cli import setilc as command
from tests.support.plants import small

NOISY = {"law": {"type": "optimal"}, "emulator": {"noise": 0.01}, "trials": 10}
AWKWARD = '=cmd|"*/ [bold]µ; \\'


def test_the_callback_gets_each_stored_trial(here):
    seen = []
    run = setilc.run(small(), on_trial=seen.append)
    assert [trial.number for trial in seen] == list(range(6))
    assert_array_equal([trial.e for trial in seen], run.e)
    assert_array_equal(run[-1].u, seen[-1].u)


def test_ones_own_loop_gives_the_same_inputs_as_a_run(here):
    experiment = small(**NOISY)
    run, learner = setilc.run(experiment), setilc.Learner(experiment)
    u = learner.initial_input[:, 0]
    for trial in run:
        assert_array_equal(u, trial.u[:, 0])
        u = learner.update(u, trial.e[:, 0])


def test_ones_own_loop_is_validated_and_checked():
    with pytest.raises(setilc.Refused, match="spectral radius"):
        setilc.Learner(small(law={"type": "gain", "Gamma": 3}))
    learner = setilc.Learner(small())
    with pytest.raises(setilc.InputError, match=r"e has the shape \(1, 50\). It must be \(50, 1\)"):
        learner.update(np.zeros(50), np.zeros((1, 50)))
    with pytest.raises(setilc.InputError, match="not finite at sample 0"):
        learner.update(np.zeros(50), np.full(50, np.nan))


def test_a_longer_run_by_resume_has_the_same_bits(here):
    setilc.run(small(**NOISY), "run.ilc", trials=6).close()
    assert len(setilc.resume("run.ilc")) == 6
    assert_array_equal(setilc.resume("run.ilc", trials=10).u, setilc.run(small(**NOISY)).u)


def test_the_stop_rule(here):
    run = setilc.run(small(stop={"rms_below": 0.01}, trials=99))
    assert run.status == "finished"
    assert run.rms_error[-1] < 0.01 <= run.rms_error[-2]


@pytest.fixture
def run(here):
    return setilc.run(small(name="[red]x", inputs=[{"name": AWKWARD, "unit": "V"}]), "run.ilc")


@pytest.mark.parametrize("name", ["out.npz", "out.mat"])
def test_export_of_arrays(run, name):
    command("export", "run.ilc", name)
    arrays = scipy.io.loadmat(name) if name.endswith("mat") else dict(np.load(name))
    assert_array_equal(arrays["t"].ravel(), np.arange(50) * 0.01)
    for key in "urye":
        assert_array_equal(arrays[key], getattr(run, key), strict=True)


def test_export_as_csv_is_exact_and_holds_no_formula(run):
    run.export("all.csv")
    run.export("best.csv", best_input=True)
    table = np.loadtxt("all.csv", delimiter=",", skiprows=1).reshape(6, 50, 6)
    assert_array_equal(table[:, :, 2:], np.concatenate([run.u, run.r, run.y, run.e], axis=2))
    with Path("best.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.reader(file)) == ["t (s)", f"'{AWKWARD} (V)"]
    again = setilc.run(small(initial_input={"file": "best.csv"}, trials=1))
    assert_array_equal(again.u[0], run.best_input)


def test_the_c_header_compiles_to_the_best_input(run):
    run.export("best.h")
    Path("main.c").write_text(
        '#include <stdio.h>\n#include "best.h"\n'
        "int main(void) { return !fwrite(setilc_input, sizeof setilc_input, 1, stdout); }"
    )
    subprocess.run(["gcc", "-std=c99", "-Wall", "-Werror", "main.c", "-o", "main"], check=True)
    assert subprocess.check_output("./main") == run.best_input.tobytes()


@pytest.mark.parametrize("name", ["out.xls", "run.ilc", "nowhere/out.csv"])
def test_a_bad_export_name(run, name):
    with pytest.raises(setilc.InputError, match=name):
        run.export(name)


def test_names_are_not_terminal_markup(run):
    assert command("show", "run.ilc").stdout.startswith("[red]x: finished, 6 of 6 trials")


@pytest.mark.parametrize("name", ["controller.py", "drivers/__init__.py"])
def test_a_users_module_that_hides_ours_is_named(here, name):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("raise SystemExit('ran')")
    done = subprocess.run([sys.executable, "-c", "import setilc"], capture_output=True, text=True)
    assert f"{name} hides setilc's own package" in done.stderr


def test_heavy_libraries_load_only_where_they_are_needed():
    code = (
        "import sys, setilc.cli; setilc.cli.build_app(); assert 'numpy' not in sys.modules; "
        "setilc.check('servo'); print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"PySide6", "matplotlib", "scipy.signal", "piqp", "openpyxl"}


@pytest.fixture
def run_from_files(here):
    (here / "move.csv").write_text("0\n1\n2\n1\n0\n")
    text = "{sample_time: 1, model: {A: 0.5, B: 1, C: 1}, reference: {file: move.csv}}"
    (here / "lag.yaml").write_text(text)
    setilc.run("lag.yaml", trials=2).close()
    return here


def test_an_export_never_replaces_a_file_that_the_experiment_reads(run_from_files):
    with setilc.open_run("lag.ilc") as run, pytest.raises(setilc.InputError, match="reads"):
        run.export("move.csv", best_input=True)
    assert (run_from_files / "move.csv").read_text() == "0\n1\n2\n1\n0\n"


def test_resume_says_that_it_ignores_an_edited_file(run_from_files):
    def notices(trials):
        with setilc.resume("lag.ilc", trials=trials) as run:
            return [event.message for event in run.events if event.kind == "experiment"]

    (run_from_files / "move.csv").unlink()
    assert notices(3) == []
    os.utime("lag.yaml", (1, 1))
    assert "lag.yaml changed" in notices(4)[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"reference": "Scan.XLSX"}, r"\{file: Scan.XLSX\}"),
        ({"reference": np.ones((1, 40)), "samples": None}, "a row per sample"),
        (
            {
                "inputs": [{"name": "drive", "unit": "V", "max": 0.5}],
                "outputs": [{"name": "lift", "unit": "um"}],
                "initial_input": "reference",
            },
            "in um and past the limits of drive, in V",
        ),
    ],
)
def test_a_signal_in_the_wrong_form_is_explained(changes, words):
    with pytest.raises(setilc.InputError, match=words):
        small(**changes)
