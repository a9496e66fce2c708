"""Experiments as people type, save and build them."""

import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import scipy.io
import yaml
from numpy.testing import assert_allclose, assert_array_equal

import setilc
from setilc.experiment.examples import examples
from tests.support.cli import setilc as command
from tests.support.plants import small

TEXT = """\
name: Kühler
sample_time: 1e-3
samples: 1e1
model:
  A: {A}
  B: {B}
  C: [1 0]
reference: sin(t)
"""


def loaded(A="[[0.5, -1], [0, 0.25]]", B="[0, 1]", encoding="utf-8", newline="\n"):
    Path("e.yaml").write_text(TEXT.format(A=A, B=B), encoding, newline=newline)
    return setilc.load("e.yaml")


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_however_it_was_saved(here, encoding, newline):
    experiment = loaded(encoding=encoding, newline=newline)
    assert (experiment.name, experiment.sample_time, experiment.samples) == ("Kühler", 0.001, 10)


@pytest.mark.parametrize(
    "A",
    [
        "[0.5 -1; 0 0.25]",
        "[0.5, -1; 0, 0.25]",
        "[.5,-1;0,25e-2;]",
        "[1/2 -1; 1 - 1 0.5^2]",
        '"[0.5 -1; 0 0.25]"',
        "[0.5 -1;\n      0 0.25]",
        "[[0.5 -1], [0 0.25]]",
        '[["cos(0)/2", -1], [00, "2**-2"]]',
        "\n    - [0.5, -1]\n    - [0, 0.25]",
    ],
)
@pytest.mark.parametrize("B", ["[0; 1]", "[[0], [1]]"])
def test_however_a_matrix_is_typed(here, A, B):
    plant = loaded(A, B).problem.plant
    assert_array_equal(plant.A, [[[0.5, -1], [0, 0.25]]])
    assert_array_equal(plant.B, [[[0], [1]]])
    assert_array_equal(plant.C, [[[1, 0]]])


def test_yaml_words_and_anchors(here):
    Path("e.yaml").write_text(
        "sample_time: 1/400\nsamples: 010\ninputs: [{name: on}]\noutputs: [{name: no, max: .inf}]\n"
        "model: &m {A: 0.5, B: 1, C: 1}\nemulator: {plant: {<<: *m, B: 2}}\nuncertainty:\n"
        "reference: 1\nlaw: {type: optimal, averaging: off}\n"
    )
    experiment = setilc.load("e.yaml")
    assert (experiment.inputs[0].name, experiment.outputs[0].name) == ("on", "no")
    assert (experiment.samples, experiment.problem.law.averaging) == (10, False)
    assert experiment.machine().advance(np.ones((2, 1)))[1] == 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-k^2", [0, -1, -4]),
        ("2^3^2", [512] * 3),
        ("100*t", [0, 1, 2]),
        ("where(k > 0, 1/k, 7)", [7, 1, 0.5]),
        ("(0 < k < 2) - (k == 2)", [0, 1, -1]),
        ("(k > 0) & (k < 2)", [0, 1, 0]),
        ("not k or k == 2", [1, 0, 1]),
        ("min(k, 1) + clip(k, 1, 1.5) + abs(-e)", np.array([1, 2, 2.5]) + np.e),
    ],
)
def test_expressions(text, expected):
    assert_allclose(small(samples=3, reference=[text]).reference[:, 0], expected)


def moves(**keys):
    reference = {"waypoints": [[0.1, 1], [1.1, 3], [1.5, 3], [2, 0]], **keys}
    return small(samples=None, reference=reference).reference[:, 0]


def test_minimum_jerk_moves():
    r = moves()
    assert_allclose(r[[0, 10, 60, 110, 130, 200]], [1, 1, 2, 3, 3, 0], atol=1e-12)
    assert len(r) == 201
    assert np.diff(r).max() / 0.01 == pytest.approx(2 * 15 / 8, rel=1e-3)


def test_trapezoidal_moves():
    r = moves(profile="trapezoid", ramp=0.2)
    assert_allclose(r[[10, 60, 110, 200]], [1, 2, 3, 0], atol=1e-12)
    assert_allclose(np.diff(r[30:91]) / 0.01, 2.5)
    assert_allclose(np.diff(r[10:31], 2) / 0.01**2, 12.5)


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_a_model_file_and_a_reference_beside_the_experiment(here, suffix):
    folder = here / "lab"
    folder.mkdir()
    arrays = {"A": np.diag([0.5, 0.2]), "B": np.ones((2, 1)), "C": np.eye(2), "D": 0, "Ts": 0.01}
    arrays |= {
        "y0": np.array([1.0, 2]),
        "noise": np.array([0.1, 0.2]),
        "gain_error": np.ones((2, 1)),
    }
    if suffix == ".mat":
        scipy.io.savemat(folder / "plant.mat", arrays)
    else:
        np.savez(folder / "plant.npz", **arrays)
    (folder / "r.csv").write_text("y2,y1\n1,2\n3,4\n5,6\n")
    keys = {
        "sample_time": 0.01,
        "model": {"file": f"plant{suffix}"},
        "reference": {"file": "r.csv"},
    }
    (folder / "e.yaml").write_text(json.dumps(keys))
    problem = setilc.load("lab/e.yaml").problem
    assert_array_equal(problem.reference, [[2, 1], [4, 3], [6, 5]])
    assert_allclose(problem.plant.simulate(np.ones((3, 1))), [[1, 2], [2, 3], [2.5, 3.2]])
    assert_allclose(problem.model.noise, [0.1, 0.2])
    with pytest.raises(
        setilc.InputError, match=r"sample time of 0\.01 s, but sample_time is 0\.02"
    ):
        setilc.load("lab/e.yaml", sample_time=0.02)


def test_the_first_input_from_the_reference_the_safe_value_or_an_earlier_run(here):
    def first(**changes):
        return setilc.run(small(trials=1, **changes)).u[0]

    earlier = setilc.run(small(), "earlier.ilc")
    assert_array_equal(first(initial_input="reference"), small().reference)
    assert_array_equal(first(initial_input={"file": "earlier.ilc"}), earlier.best_input)
    assert_array_equal(first(initial_input={"file": "earlier.ilc", "trial": 2}), earlier.u[2])
    assert_array_equal(first(inputs=[setilc.Channel("u", safe=0.5)]), 0.5)


@pytest.mark.parametrize("name", examples())
def test_every_example_fits_the_schema_that_init_points_at(here, name):
    from setilc.cli.init import init

    init(name)
    text = Path(examples()[name].name).read_text("utf-8")
    schema = json.loads(Path(text.splitlines()[0].split("$schema=")[1]).read_text())
    jsonschema.validate(yaml.safe_load(text), schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(text) | {"trails": 3}, schema)
    assert setilc.load(examples()[name].name).name == name


def test_init_lists_and_never_overwrites(here):
    assert "paper-example-1" in command("init").stdout
    Path("servo.yaml").write_text("mine")
    command("init", "servo", expect=2)
    assert Path("servo.yaml").read_text() == "mine"


@pytest.mark.parametrize(
    ("reference", "outputs"),
    [
        ("sin(t)", 1),
        (["sin(t)", "t", 0], 3),
        ([0, 1, 2, 1, 0], 1),
        ([[0, 1]] * 5, 2),
        (np.arange(5), 1),
        (np.ones((5, 3)), 3),
        ({"waypoints": [[0, 0, 0, 0], [4, 1, 2, 3]]}, 3),
        ({"file": "move.csv"}, 2),
        ({"file": "move.csv", "columns": "b"}, 1),
    ],
)
def test_with_no_model_the_reference_tells_the_outputs(here, reference, outputs):
    (here / "move.csv").write_text("a,b\n" + "1,2\n" * 5)
    inputs = [{"name": name, "min": -1, "max": 1} for name in ("left", "right")]
    experiment = setilc.build(sample_time=1, samples=5, inputs=inputs, reference=reference)
    assert [c.name for c in experiment.outputs] == ["y1", "y2", "y3"][:outputs]
    assert experiment.problem.reference.shape == (5, outputs)
