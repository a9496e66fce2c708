"""Models from transfer functions, files and other libraries are honoured whole, or refused."""

import json
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import control
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import setilc
from setilc.experiment.loading import from_stored, to_stored
from tests.support.plants import small

T, N = 1e-3, 300
MOVE = {"waypoints": [[0.08, 0], [0.22, 1]]}
EIGHTH = dict(zip(("num", "den"), signal.butter(8, 20, fs=1000), strict=True))


def built(model, **changes):
    keys = {"sample_time": T, "samples": N, "reference": MOVE, "model": model}
    return setilc.build(**keys | changes)


def step_of(model):
    return built(model).machine().advance(np.ones((N, 1)))[:, 0]


def exact_step(num, den, steps=80):
    """The difference equation in rational numbers, which round nothing."""
    b, a = ([Fraction(x) for x in np.pad(p, (len(den) - len(p), 0))] for p in (num, den))
    y = []
    for k in range(steps):
        past = sum(c * old for c, old in zip(a[1:], reversed(y), strict=False))
        y.append((sum(b[: k + 1]) - past) / a[0])
    return np.array(y, dtype=float)


def servo_loop():
    """A mass with two modes and an amplifier's lag, under a lead controller with a roll-off."""
    s, w = control.tf("s"), 2 * np.pi

    def mode(hertz, damping):
        return (s / (w * hertz)) ** 2 + 2 * damping * s / (w * hertz) + 1

    plant = mode(35, 0.03) / (s**2 * mode(40, 0.03) * mode(90, 0.05) * (s / (w * 150) + 1))
    lead = 300 * (s / (w * 1.7) + 1) / ((s / (w * 15) + 1) * (s / (w * 60) + 1))
    loop = control.feedback(control.c2d(plant, T) * control.c2d(lead, T, "tustin"))
    return {"num": loop.num[0][0], "den": loop.den[0][0]}


CROWDED = {
    "eighth": EIGHTH,
    "servo": servo_loop(),
    "late": {"num": EIGHTH["num"][2:], "den": np.append(EIGHTH["den"], [0] * 20)},
    "integrating": {"num": [1e-9], "den": np.polymul(EIGHTH["den"], [1, -1])},
    "unstable": {"num": [1e-9], "den": np.polymul(EIGHTH["den"], [1, -1.01])},
}


@pytest.mark.parametrize("name", CROWDED)
def test_crowded_poles_follow_their_difference_equation(name):
    expected = exact_step(**CROWDED[name])
    found = step_of(CROWDED[name])[: len(expected)]
    assert_allclose(found, expected, atol=1e-12 * np.abs(expected).max(), rtol=0)
    assert_array_equal(found == 0, expected == 0)


ROOTS = signal.butter(14, 25, fs=1000, output="zpk")
SECTIONS = signal.zpk2sos(*ROOTS)
ANALOGUE = signal.butter(30, 400, analog=True)
FORMS = {
    "eighth": EIGHTH,
    "servo": CROWDED["servo"],
    "tf2ss": signal.dlti(*EIGHTH.values(), dt=T).to_ss(),
    "zpk": signal.dlti(*ROOTS, dt=T),
    "sos": {"sos": SECTIONS},
    "continuous": {"num": ANALOGUE[0], "den": ANALOGUE[1], "continuous": True},
}


@pytest.mark.parametrize("name", FORMS)
def test_the_optimal_input_is_that_of_a_dense_solve(name):
    law = {"type": "optimal", "weights": {"error": 1, "change": 1e-4}}
    experiment = built(FORMS[name], law=law)
    G = scipy.linalg.toeplitz(np.diff(step_of(FORMS[name]), prepend=0), np.zeros(N))
    r = experiment.reference
    learner = setilc.Learner(experiment)
    assert_allclose(
        learner.update(0 * r, r), np.linalg.solve(G.T @ G + 1e-4 * np.eye(N), G.T @ r), atol=1e-6
    )
    assert setilc.check(experiment).verdict != "refuse"


@pytest.mark.parametrize("name", ["zpk", "sos"])
def test_roots_and_sections_are_never_multiplied_out_in_floats(name):
    assert_allclose(step_of(FORMS[name]), signal.sosfilt(SECTIONS, np.ones(N)), atol=1e-11)


def test_a_continuous_model_of_high_order_has_its_frequency_response():
    roots = signal.ellip(13, 1, 60, 200, analog=True, output="zpk")
    plant = built(signal.lti(*roots)).problem.plant
    zeros, poles, gain = roots
    residues = [
        gain * np.prod(p - zeros) / np.prod(p - np.delete(poles, i)) for i, p in enumerate(poles)
    ]
    expected = (np.expm1(np.outer(np.arange(N) * T, poles)) / poles @ residues).real
    assert_allclose(plant.simulate(np.ones((N, 1)))[:, 0], expected, atol=1e-9)
    assert np.linalg.norm(plant.A[0], 2) < 1.01


@pytest.mark.parametrize("name", ["eighth", "continuous"])
def test_x0_and_w_speak_of_the_companion_form(name):
    n = len(FORMS[name]["den"]) - 1
    model = FORMS[name] | {"x0": np.linspace(1, 2, n), "w": np.eye(n)[1]}
    expected = step_of(model | {"companion": True})
    assert_allclose(step_of(model), expected, atol=1e-6 * np.abs(expected).max())
    assert np.abs(expected - step_of(FORMS[name])).max() > 1e-3


def plant_of(experiment):
    return experiment.problem.plant.A


def test_the_companion_form_stays_where_it_serves_or_is_spoken_of():
    companion = plant_of(built(EIGHTH | {"companion": True}))
    assert not np.array_equal(plant_of(built(EIGHTH)), companion)
    assert_array_equal(plant_of(built(EIGHTH, uncertainty={"w": 1e-6})), companion)
    mild = dict(zip(("num", "den"), signal.butter(4, 20, fs=1000), strict=True))
    assert_array_equal(plant_of(built(mild)), plant_of(built(mild | {"companion": True})))


def test_a_stored_run_keeps_the_form_that_it_began_with():
    stored = to_stored(built(EIGHTH))
    assert_array_equal(plant_of(from_stored(stored, Path("a.ilc"))), plant_of(built(EIGHTH)))
    keys = json.loads(stored.text)
    del keys["$conditioned"]
    released = from_stored(replace(stored, text=json.dumps(keys)), Path("a.ilc"))
    assert_array_equal(plant_of(released), plant_of(built(EIGHTH | {"companion": True})))


LAG, SLOW = {"A": 0.5, "B": 1.0, "C": 1.0}, {"A": -50.0, "B": 50.0, "C": 1.0}
PAIR = {"A": np.diag([0.5, 0.2]), "B": np.eye(2), "C": np.ones((1, 2))}
MASS = np.array([[2.0, 1], [0, 4]])
TWO = {"A": np.array([[0.5, 0.1], [0, 0.2]]), "B": np.array([[0.0], [1]]), "C": [[1.0, 0]]}


def saved(variables, suffix=".mat"):
    if suffix == ".mat":
        scipy.io.savemat("plant.mat", variables)
    else:
        np.savez("plant.npz", **variables)
    return {"file": f"plant{suffix}"}


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
@pytest.mark.parametrize(
    ("variables", "keys"),
    [
        (LAG | {"delay": 3}, LAG | {"delay": 3}),
        (LAG | {"Ts": T, "InputDelay": 1, "OutputDelay": 2, "ioDelay": 4}, LAG | {"delay": 7}),
        (SLOW | {"Ts": 0, "InputDelay": 0.003}, SLOW | {"continuous": True, "delay": 3}),
        (SLOW | {"dt": 0, "InputDelay": 0, "E": []}, SLOW | {"continuous": True}),
        (SLOW | {"continuous": True, "fs": 50}, SLOW | {"continuous": True}),
        (TWO | {"A": MASS @ TWO["A"], "B": MASS @ TWO["B"], "E": MASS, "dt": T}, TWO),
        ({"sos": [[0, 1, 0, 1, -0.5, 0]], "g": 3}, LAG | {"B": 3}),
    ],
)
def test_what_a_file_says_is_honoured(here, suffix, variables, keys):
    assert_allclose(step_of(saved(variables, suffix)), step_of(keys), atol=1e-14)


def test_a_delay_beside_the_file_takes_the_place_of_its_own(here):
    file = saved(SLOW | {"Ts": 0, "InputDelay": 0.0025})
    assert built(file | {"delay": 0}).problem.model.delay == 0


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        (LAG | {"dt": 0.01}, "sample time of 0.01 s"),
        (LAG | {"Fs": 100}, "sample time of 0.01 s"),
        (LAG | {"Ts": 0, "dt": T}, "both continuous and discrete"),
        (LAG | {"Ts": np.nan}, "Ts that is not a finite"),
        (SLOW | {"Ts": 0, "InputDelay": 0.0025}, "InputDelay of 2.5 samples"),
        (LAG | {"delay": -1}, "must be whole samples"),
        (LAG | {"delay": 2, "InputDelay": 2}, "one delay or two"),
        (PAIR | {"InputDelay": [1, 2]}, "differs between channels"),
        (LAG | {"InternalDelay": 2}, "inside a loop"),
        (LAG | {"OutputDelay": 2, "x0": 1}, "beside x0 or w"),
        (TWO | {"E": np.diag([1.0, 0])}, "singular E"),
        (TWO | {"E": 210e9}, "E that does not fit"),
    ],
)
def test_what_cannot_be_honoured_is_refused(here, variables, words):
    with pytest.raises(setilc.InputError, match=rf"model\.file .*{words}"):
        built(saved(variables))


@pytest.mark.parametrize(
    ("system", "words"),
    [
        (control.tf([1], [1, -0.5], dt=None), "dt=None"),
        (control.nlsys(lambda t, x, u, _: u - x, inputs=1, states=1), "Linearise"),
        (control.frd([1, 0.5], [1, 10]), "no state space or transfer function"),
        (signal.dlti([], [0.5j], 1), "without its conjugate"),
        (signal.StateSpace(0.5j, 1, 1, 0, dt=T), "Give real numbers"),
        (control.ss(0.5, 1, 1, 0, 0.01), "sample time of 0.01 s"),
        (control.ss(*PAIR.values(), 0, T, inputs=["b", "a"]), "has the inputs b, a"),
        (SECTIONS, "sos"),
        (([1], [1, -0.5]), "num"),
    ],
)
def test_an_object_that_says_too_little_or_something_else_is_refused(system, words):
    with pytest.raises(setilc.InputError, match=f"model.*{words}"):
        built(system, sample_time="1/1000", inputs=[{"name": "a"}, {"name": "b"}])


def test_a_pure_gain_needs_no_timebase_and_an_object_keeps_its_delay():
    assert_array_equal(step_of(control.ss([], [], [], [[2]])), 2)
    late = signal.dlti([1], [1, -0.5], dt=T)
    late.input_delay = 2
    assert_array_equal(step_of(late), step_of(LAG | {"delay": 2}))


def test_a_data_frame_is_matched_by_name():
    channels = {"inputs": [{"name": "a"}, {"name": "b"}], "outputs": [{"name": "x"}, {"name": "y"}]}
    keys = channels | {"model": PAIR | {"C": np.eye(2)}, "samples": None, "law": None}
    frame = pd.DataFrame({"t": [0, 0.01, 0.02], "y": 2.0, "x": 1.0, "b": 4.0, "a": 3.0})
    problem = small(reference=frame, initial_input=frame, **keys).problem
    assert_array_equal(problem.reference, [[1, 2]] * 3)
    assert_array_equal(problem.initial_input, [[3, 4]] * 3)
    with pytest.raises(setilc.InputError, match=r"reference cannot be used.*out of order"):
        small(reference=frame[["y", "a"]], **keys)


def test_a_run_serves_as_the_initial_input(here):
    earlier = setilc.run(small())
    assert_array_equal(small(initial_input=earlier).problem.initial_input, earlier.best_input)
    chosen = small(initial_input={"file": earlier, "trial": 2})
    assert_array_equal(chosen.problem.initial_input, earlier.u[2])
    with pytest.raises(setilc.InputError, match=r"sample time of 0\.01 s"):
        small(initial_input=earlier, sample_time=0.02)
    with pytest.raises(setilc.InputError, match="reference is a run"):
        small(reference=earlier)


def test_a_run_serves_as_the_model(here):
    truth = {"plant": LAG | {"B": 2.0}}
    earlier = setilc.run(small(law={"adapt": True}, emulator=truth))
    later = small(model=earlier, law=None, emulator=truth)
    assert later.problem.plant.simulate(np.ones((50, 1)))[-1] == pytest.approx(4, rel=0.05)
    assert str(earlier.path.resolve()) in later.origins
