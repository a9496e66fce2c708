"""Exported feedforwards and inputs, read back by a compiler, an Uno and other programs."""

import ctypes
import json
import re
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io
from scipy.io import wavfile

import setilc
from controller.adapting.curves import Curve, Curves
from setilc.exporting.headers import feedforward_header
from tests.support import cli
from tests.support.feedforwards import on_an_uno
from tests.support.plants import small
from tests.support.uno import run_tool

STRICT = (
    "-std=c99",
    "-pedantic",
    "-Wall",
    "-Wextra",
    "-Wconversion",
    "-Wdouble-promotion",
    "-Werror",
)
PLAY = """
#include "axis.h"
const unsigned long ram = sizeof(axis_state);
void play(const float *reference, float *input, unsigned calls)
{
    axis_state state;
    axis_reset(&state);
    for (unsigned k = 0; k < calls; k++)
        axis_step(&state, reference + k * AXIS_OUTPUTS, input + k * AXIS_INPUTS);
}
"""


def compiled(feedforward, reference):
    """Return the input that axis.h gives for a reference, and the size of its state."""
    Path("play.c").write_text(PLAY)
    run_tool("gcc", *STRICT, "-shared", "-fPIC", "play.c", "-o", "play.so")
    library = ctypes.CDLL(str(Path("play.so").resolve()))
    r = np.pad(reference, ((0, feedforward.preview), (0, 0)), "edge").astype(np.float32)
    u = np.zeros((len(r), len(feedforward.inputs)), np.float32)
    library.play(*(ctypes.c_void_p(each.ctypes.data) for each in (r, u)), len(r))
    return u[feedforward.preview :], ctypes.c_ulong.in_dll(library, "ram").value


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    path = tmp_path_factory.mktemp("stage") / "stage.ilc"
    with setilc.run("unknown-stage", path, trials=12) as run:
        yield run


def test_the_tutorials_header_gives_pythons_values_and_keeps_up_on_an_uno(stage, here):
    printed = cli.setilc("export", stage.path, "axis.h", "--feedforward", "--name", "axis").stdout
    assert "velocity" in printed and "0 m to 60 mm" in printed
    header, feedforward, r = Path("axis.h").read_text(), stage.feedforward(), stage.best_input
    assert f"trial {stage.best_trial} of stage.ilc. SIMULATED" in header
    # The stage's own loop has a gain of 160.18 a second.
    assert feedforward.gains["velocity"].value == pytest.approx(1 / 160.18, rel=0.05)
    u, ram = compiled(feedforward, r)
    assert_allclose(u, feedforward(r.astype(np.float32)), atol=3e-8)

    cycles, last, flash = on_an_uno(stage, here)
    assert cycles < 16_000
    assert last == pytest.approx(u[699 - feedforward.preview, 0], abs=5e-8)
    stated = re.search(r"RAM: (\d+) .* Flash: (\d+) .* about\s+(\d+)", header, re.S).groups()
    assert int(stated[0]) == ram and 0.5 < flash / (int(stated[1]) + int(stated[2])) < 1.3


def test_every_kind_of_curve_and_limit_is_the_same_in_c(here):
    inputs = [
        {"name": "*/ #error \\", "unit": "µ??/", "min": -0.7, "max": 1.1},
        {"name": "b", "max_rate": 3, "safe": 0.1},
    ]
    model = {
        "A": [[0.5, 0], [0.1, 0.7]],
        "B": [[1, 0.2], [0, 1]],
        "C": [[1, 0], [0, 1]],
        "delay": 3,
    }
    reference = ["sin(0.1*k)**3", "1 - cos(0.07*k)"]
    with setilc.run(
        small(model=model, inputs=inputs, reference=reference, law=None, trials=2)
    ) as run:
        feedforward = run.feedforward(taps=9)
    x = np.linspace(-1, 1, 9)
    shapes = [
        ("input", 0, 0, x, x + 0.3 * x**3, 0),
        ("hysteresis", 0, 0, np.array([0.05, 0.2]), np.array([-0.1, -0.15]), 0),
        ("hysteresis", 1, 0, np.array([0.1]), np.array([-0.2]), 0),
        ("output", 0, 1, x, np.expm1(x / 2), 0),
        ("position", 1, 0, x, 0.1 * x**2, 1.3),
        ("speed", 0, 1, x / 20, -0.1 * np.tanh(4 * x), 0),
        ("speed", 1, 1, x / 20, -0.1 * np.tanh(4 * x), 2.5),
    ]
    curves = Curves(tuple(Curve(*each[:5], 0 * each[3], lead=each[5]) for each in shapes))
    feedforward.filter = replace(feedforward.filter, curves=curves)
    Path("axis.h").write_text(feedforward_header(feedforward, feedforward.description, "axis"))
    r = 0.3 + 2 * np.sin(np.arange(300)[:, None] * [0.05, 0.03]) ** 3
    u, expected = compiled(feedforward, r)[0], feedforward(r)
    assert expected[:, 0].min() == -0.7 and np.diff(expected[:, 1]).max() == pytest.approx(0.03)
    assert_allclose(u, expected, atol=2e-5)
    assert u[:, 0].astype(float).min() >= -0.7


def test_the_numbers_are_the_feedforward(here):
    with setilc.run("servo", trials=5) as run:
        feedforward = run.feedforward(taps=12)
        for name in ("out.json", "out.npz", "out.mat"):
            run.export(name, feedforward=True, taps=12)
    as_json = json.loads(Path("out.json").read_text(), parse_constant=int)
    as_json["gain_velocity"] = as_json["gains"][0]["velocity"]["value"]
    for saved in (as_json, dict(np.load("out.npz")), io.loadmat("out.mat", squeeze_me=True)):
        assert_array_equal(np.ravel(saved["taps"]), feedforward.taps().values)
        assert saved["preview"] == feedforward.preview and saved["simulated"]
        assert saved["gain_velocity"] == feedforward.gains["velocity"].value


def test_headers_with_their_own_names_go_together_and_others_do_not_compile(here):
    run = setilc.run(small())
    for file, trial, name in (("a.h", 0, None), ("b.h", 5, None), ("c.h", 5, "y")):
        run.export(file, trial=trial, name=name)
    run.export("d.h", feedforward=True, taps=3, name="y")
    run.close()

    def build(*headers):
        Path("main.c").write_text("".join(f'#include "{each}"\n' for each in headers))
        return subprocess.run(["gcc", *STRICT, "-c", "main.c"], capture_output=True, text=True)

    assert build("a.h", "a.h", "c.h", "d.h").returncode == 0
    assert "its own --name" in build("a.h", "b.h").stderr


def test_an_input_as_counts_arrays_and_sound(here):
    inputs = [{"name": "v", "unit": "V", "min": -2.5, "max": 2.5, "scale": 0.01, "offset": -1}]
    with setilc.run(small(inputs=inputs, trials=3)) as run:
        u = run.best_input
        for options, type, counts in (
            ({"table": "counts"}, "int16_t", (u + 1) * 100),
            ({"bits": 8}, "uint8_t", (u + 2.5) * 51),
        ):
            run.export("u.h", **options)
            table = re.search(rf"const {type} setilc_input.*?;", Path("u.h").read_text(), re.S)[0]
            assert list(map(int, re.findall(r"{(-?\d+)}", table))) == counts.round()[:, 0].tolist()
        for name in ("u.npz", "u.mat"):
            run.export(name, best_input=True)
            assert_array_equal((np.load if name == "u.npz" else io.loadmat)(name)["u"], u)
        said = run.export("u.wav", best_input=True)
    rate, sound = wavfile.read("u.wav")
    assert rate == 100
    assert_allclose(sound * float(said.split()[-1][:-1]), (u[:, 0] + 1) * 100, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.h", {"name": "x axis"}, "starts with a letter"),
        ("a.csv", {"best_input": True, "name": "x"}, "for a C header"),
        ("a.csv", {"feedforward": True}, "must end in"),
        ("a.h", {"feedforward": True, "best_input": True}, "do not go together"),
        ("a.h", {"feedforward": True, "bits": 8}, "is for an input"),
        ("a.h", {"table": "counts"}, "what one count"),
        ("a.h", {"bits": 64}, "from 2 to 32"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(stage, here, name, options, words):
    with pytest.raises(setilc.InputError, match=words):
        stage.export(name, **options)
    assert not list(here.iterdir())
