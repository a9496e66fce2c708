"""Whole runs on rigs that differ from their models, or have none. The benchmarks run more seeds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import setilc
from controller.validation.validate import validate
from tests.support import families
from tests.support.cli import background, setilc_json, wait_until
from tests.support.cli import setilc as command
from tests.support.courses import family_keys, follow, plan_of, sensor
from tests.support.devices import emulate
from tests.support.families import LINEAR, NONLINEAR, linear, pair
from tests.support.live_runs import stored

SEED, NOISE = 77, 5e-4
MOVE = families.move(np.random.default_rng(SEED))[:, None]
SERVO = {"continuous": True, "num": [1], "den": list(pair(20, 0.6))}


def errors(run, noise=1.0):
    assert run.alarm is None
    return np.array([np.sqrt(np.mean(trial.e**2)) for trial in run.trials]) / noise


def learn(plant, limit=10, noise=NOISE, kind="white", **keys):
    read = sensor(kind, noise, SEED)
    channels = {"inputs": [{"name": "u", "min": -limit, "max": limit}], "outputs": [{"name": "y"}]}
    plan = plan_of(**{"sample_time": 1e-3, "reference": MOVE, "trials": 9} | channels | keys)
    return follow(plan, lambda u, n: read(plant(u), n))


def emulated(experiment):
    machine = experiment.machine()

    def play(u, number):
        machine.home(number, 0)
        return machine.advance(u)

    return follow(validate(experiment.problem), play)


@pytest.mark.parametrize("model", [True, False])
@pytest.mark.parametrize("family", [*LINEAR, *NONLINEAR])
def test_a_rig_reaches_its_floor_without_violence(family, model):
    rig, by = families.rig(family, SEED), [[15, 8], [10, 5]][model][family in LINEAR]
    run = follow(plan_of(**family_keys(rig, model, trials=by + 1)), lambda u, _: rig.play(u))
    curve = errors(run, rig.sigma)
    assert curve[by] <= 2 and curve.max() <= 2.5 * curve[0]
    last = np.abs(run.trials[-1].u).max()
    # With a model the first step is the fixed law's, whatever the rig's gain.
    assert max(np.abs(trial.u).max() for trial in run.trials[2:]) < 1.6 * last


@pytest.mark.parametrize("kind", ["white", "coloured", "coarse"])
@pytest.mark.parametrize("first", [None, "reference"])
def test_a_rig_like_its_model_keeps_the_fixed_laws_bits(kind, first):
    keys = {"kind": kind, "model": SERVO, "initial_input": first, "trials": 25}
    plant = linear([1], SERVO["den"])
    auto, fixed = learn(plant, **keys), learn(plant, law={"adapt": False}, **keys)
    assert_array_equal([t.u for t in auto.trials], [t.u for t in fixed.trials])


def test_stated_uncertainty_is_no_contradiction():
    run = emulated(setilc.load("paper-example-1", law={"type": "optimal"}, trials=20))
    assert not any(metrics.adapted for metrics in run.metrics)


@pytest.mark.parametrize(("gain", "limit"), [(-1e3, 10), (1e-6, 1e7), (-0.01, 500), (1e5, 1e-4)])
def test_with_no_model_neither_gain_nor_sign_nor_unit_matters(gain, limit):
    run = learn(linear([gain], pair(25, 0.4), 2), limit)
    assert errors(run, NOISE)[8] <= 2 and errors(run).max() <= 2.5 * errors(run)[0]
    assert run.metrics[1].probe and np.abs(run.trials[1].u).max() <= 1e-3 * limit


@pytest.mark.parametrize("den", [[0.004, 1, 0], [1, 2, 0], [0.006, 2, 1]])
def test_a_response_may_outlast_the_trial(den):
    assert errors(learn(linear([1], den, 1), 4000), NOISE)[8] <= 2


@pytest.mark.parametrize("kind", ["coloured", "coarse"])
def test_noise_need_not_be_white(kind):
    run = learn(linear([0.6], pair(25, 0.4), 2), kind=kind, trials=20)
    assert errors(run, NOISE)[8:].max() <= 2 and errors(run, NOISE)[15:].mean() < 1.45


def test_a_long_trial_learns_as_a_short_one_does():
    reference = np.sin(np.linspace(0, np.pi, 12_000))[:, None] ** 4
    run = learn(linear([1.3], pair(3, 0.3), 4), reference=reference, model=SERVO, trials=6)
    assert errors(run, NOISE)[5] <= 2


def test_a_reversed_sign_against_a_model_stops_the_run():
    for adapt in ("auto", True):
        run = learn(linear([-1], SERVO["den"]), model=SERVO, law={"adapt": adapt})
        assert "opposite way" in run.alarm and len(run.trials) <= 4


def test_a_rig_that_never_answers_stops_the_probes():
    run = learn(lambda u: 0 * u, trials=20)
    assert "moved no output" in run.alarm and run.peak_input <= 6


def test_it_stays_at_the_floor():
    run = learn(linear([1.2], pair(16, 0.5), 2), model=SERVO, trials=200)
    assert errors(run, NOISE)[10:].max() < 1.4 and errors(run, NOISE)[100:].mean() < 1.15


@pytest.mark.parametrize(
    ("limits", "best"), [({"min": -0.3, "max": 0.8}, 38.9), ({"max_rate": 12}, 85.7)]
)
def test_under_input_limits_it_ends_at_the_best_that_they_allow(limits, best):
    """`best` is cvxpy's minimum on the true rig, in units of the noise."""
    keys = {"inputs": [{"name": "u", "min": -10, "max": 10} | limits], "model": SERVO}
    reference = families.move(np.random.default_rng(3))[:, None]
    run = learn(linear([1.2], pair(12, 0.6), 2), reference=reference, trials=6, **keys)
    assert 0.98 * best < errors(run, NOISE)[-1] < 1.03 * best


def test_an_output_keeps_clear_of_a_limit_that_the_reference_crosses():
    run = learn(linear([2.5], pair(12, 0.3), 2), outputs=[{"name": "y", "max": 0.9}], trials=14)
    peaks = [trial.y.max() for trial in run.trials]
    assert max(peaks) < 0.9 and peaks[-1] > 0.88


@pytest.mark.parametrize(("top", "noise"), [(0.3, 1e-3), (0.3, 0), (0.6, 1e-3)])
def test_two_tanks_filled_from_empty_never_overflow(top, noise):
    reference = {"waypoints": [[0, 0], [20, 0], [300, top], [450, top], [700, top / 2]]}
    emulator = {"plant": {"builtin": "tanks"}, "noise": noise, "seed": SEED}
    run = emulated(setilc.load("tanks", reference=reference, emulator=emulator, trials=14))
    assert max(trial.y.max() for trial in run.trials) < 0.75 and errors(run)[-1] < 0.005


def test_with_no_model_the_stage_and_the_heater_take_few_motions():
    assert errors(emulated(setilc.load("unknown-stage", trials=7)))[6] < 1e-6
    assert errors(emulated(setilc.load("heater", model=None, uncertainty={}, trials=10)))[9] < 0.13


def test_spare_inputs_of_a_varying_plant_stay_frozen_while_the_rest_adapt():
    law = {"adapt": True, "learn": ["u1", "u2"]}
    experiment = setilc.load("paper-example-1", law=law, trials=12, initial_input=[0, 0, 0.02])
    machine = experiment.machine()

    def play(u, number):
        machine.home(number, 0)
        return machine.advance(u * [1.4, 0.8, 1])

    run = follow(validate(experiment.problem), play)
    assert all((trial.u[:, 2] == 0.02).all() for trial in run.trials)
    assert errors(run)[-1] < 0.1 < 5 < errors(run)[0]


def test_with_v_the_spare_input_calms_the_plant_as_the_fixed_law_has_it():
    run = emulated(setilc.load("paper-example-1", law={"adapt": True}, trials=15))
    assert errors(run)[10:].mean() < 0.016


def test_an_input_weight_trades_error_as_in_the_fixed_law():
    plant, weights = linear([1], SERVO["den"]), {"input": 0.2, "change": 1e-3}
    laws = ({"adapt": adapt, "weights": weights} for adapt in (False, True))
    fixed, adapting = (learn(plant, model=SERVO, law=law).trials[-1].u for law in laws)
    assert_allclose(adapting[:380], fixed[:380], atol=0.02)


def test_it_adapts_under_feedback_with_repeats(here):
    plant = {"continuous": True, "num": [3000], "den": [1, 0, -430], "delay": 1}
    experiment = setilc.load("levitation", emulator={"plant": plant}, repeats=2, trials=7)
    with setilc.run(experiment) as run:
        assert run.learned is not None and run.rms_error[-1] < 7e-4


@pytest.mark.parametrize("model", [True, False])
@pytest.mark.parametrize("family", ["flexible", "coupled", "hysteresis"])
def test_a_period_is_learned_on_the_true_steady_state(family, model, here):
    rig, phase = families.rig(family, SEED), np.arange(200) * np.pi / 100
    wave = np.column_stack([np.cos(phase + j) for j in range(rig.reference.shape[1])])
    keys = family_keys(
        rig, model, reference=wave, periodic=True, trials=7 + 3 * (family == "hysteresis")
    )
    with setilc.run(setilc.build(**keys), rig=rig.play) as run:
        steady = rig.plant(np.tile(run[-1].u, (40, 1)))[-200:]
    assert np.sqrt(np.mean((steady - wave) ** 2)) < 1.7 * rig.sigma


def test_what_was_learned_is_said_and_lies_within_its_band(here):
    den, rng = np.polymul(SERVO["den"], pair(61, 0.03)), np.random.default_rng(SEED)
    plant, rig = linear([1.18], den, 2), families.rig("exact", SEED)
    experiment = setilc.build(**family_keys(rig, trials=8) | {"model": SERVO})
    with setilc.run(experiment, rig=lambda u: plant(u) + rng.normal(0, 1e-4, u.shape)) as run:
        learned, last = run.learned, run.rms_error[-1]
    expected = (
        "The rig is 2 samples later and 18 % stronger than its model, with a resonance at 61 Hz."
    )
    assert learned.sentence == expected
    b, a, _ = signal.cont2discrete(([1.18], den), 1e-3)
    true = signal.freqz(np.r_[0, 0, b[0]], a, learned.hertz, fs=1000)[1]
    within = np.abs(learned.gain[:, 0, 0] - true) < 1.5 * learned.band[:, 0, 0]
    assert within[learned.hertz < 50].mean() > 0.9
    assert_allclose(learned.forecast[-1], last, rtol=0.3)


def test_a_learner_gives_a_runs_inputs(here):
    experiment = setilc.load("tanks", trials=8)
    learner = setilc.Learner(experiment)
    with setilc.run(experiment) as run:
        for number in range(7):
            assert_allclose(
                learner.update(run[number].u, run[number].e), run[number + 1].u, atol=1e-7
            )
    assert any("probe" in note for note in learner.notes)


def test_no_model_needs_limits_and_the_adapting_law():
    keys = {"sample_time": 0.01, "reference": MOVE, "outputs": [{"name": "y"}]}
    with pytest.raises(setilc.InputError, match=r"inputs.*needs `min` and `max`"):
        setilc.check(setilc.build(inputs=[{"name": "u", "max": 1}], **keys))
    inputs = [{"name": "u", "min": 0, "max": 1}]
    with pytest.raises(setilc.InputError, match="`adapt: false` needs a model"):
        setilc.check(setilc.build(inputs=inputs, law={"adapt": False}, **keys))
    assert setilc.check(setilc.build(inputs=inputs, **keys)).summary()["margins"] is None


def test_one_command_learns_a_rig_with_no_model_over_a_pty_and_survives_a_kill(here):
    with emulate("tanks", "--fast") as device:
        arguments = "run", "tanks", "--rig", device.url, "--out", "a.ilc", "--trials", 9999
        with background(*arguments):
            wait_until(lambda: (here / "a.ilc").exists() and stored(here / "a.ilc") >= 6)
        total = len(setilc_json("show", "a.ilc")["trials"]) + 8
        command("resume", "a.ilc", "--trials", total)
    with setilc.open_run("a.ilc") as run, setilc.run("tanks", "b.ilc", trials=total) as twin:
        assert_array_equal(run.u, twin.u)
        assert run.rms_error[-1] < 0.002


@pytest.mark.parametrize("factor", [10, -1, 0.1])
def test_a_spoiled_first_recording_does_not_mislead_the_probes(factor):
    plant, read = linear([0.8], SERVO["den"], 1), sensor("white", NOISE, SEED)
    keys = family_keys(families.rig("exact", SEED), False, initial_input="reference", trials=11)
    run = follow(plan_of(**keys), lambda u, n: read(plant(u), n) * (1 if n else factor))
    assert errors(run, NOISE)[-1] < 2


def test_an_output_that_should_stand_still_does_so_in_any_unit():
    rig, units = families.rig("coupled", SEED), np.array([1e3, 1e-6])
    keys = family_keys(rig, False, reference=rig.reference * [1e3, 0], trials=10)
    run = follow(plan_of(**keys), lambda u, _: rig.play(u) * units)
    assert (np.sqrt(np.mean(run.trials[-1].e ** 2, axis=0)) < 2 * rig.sigma * units).all()


def test_a_rig_that_needed_no_learning_is_probed_again_once_it_changes():
    read = sensor("white", NOISE, SEED)
    keys = family_keys(families.rig("exact", SEED), False, initial_input="reference", trials=16)
    run = follow(plan_of(**keys), lambda u, n: read(u * (1 if n < 5 else 0.8), n))
    assert errors(run, NOISE)[-1] < 2


@pytest.mark.parametrize(
    "change",
    [lambda y: 2.5 * y, lambda y: y + 0.2 * MOVE**3, lambda y: np.pad(y, ((3, 0), (0, 0)))[:-3]],
    ids=["stronger", "loaded", "later"],
)
def test_a_rig_that_changes_at_the_floor_is_learned_again_without_a_swing(change):
    plant, read = linear([0.8], SERVO["den"], 1), sensor("white", NOISE, SEED)
    inputs = [{"name": "u", "min": -10, "max": 10}]
    plan = plan_of(sample_time=1e-3, reference=MOVE, trials=14, inputs=inputs)
    run = follow(plan, lambda u, n: read(plant(u) if n < 8 else change(plant(u)), n))
    curve = errors(run, NOISE)
    assert run.set_aside == [8] and curve[10] < curve[9] / 2 and curve[-1] < 2


def test_an_input_that_the_model_leaves_idle_gets_no_boundless_gain(here):
    rng, plant = np.random.default_rng(SEED), linear([0.8], SERVO["den"], 1)
    model = {"A": 0.9, "B": [[0.1, 0]], "C": 1}
    inputs = [{"name": name, "min": -5e9, "max": 5e9} for name in "ab"]
    keys = {"sample_time": 1e-3, "reference": MOVE[::3], "inputs": inputs, "trials": 6}

    def play(u):
        return plant(np.tanh(u[:, :1] / 2) * 2) + rng.normal(0, NOISE, (len(u), 1))

    with setilc.run(setilc.build(**keys, model=model, law={"adapt": True}), rig=play) as run:
        assert np.abs(run.learned.impulse).max() < 1e6 and run.rms_error[-1] < 0.05


def test_an_integrator_is_not_said_to_resonate(here):
    rng, inputs = np.random.default_rng(SEED), [{"name": "u", "min": -5, "max": 5}]
    reference = np.sin(np.pi * np.arange(101) / 101)[:, None] ** 2

    def play(u):
        return 0.05 * np.cumsum(u, axis=0) + rng.normal(0, NOISE, u.shape)

    experiment = setilc.build(sample_time=1e-3, reference=reference, inputs=inputs, trials=7)
    with setilc.run(experiment, rig=play) as run:
        learned = run.learned
    true = 0.05 / (1 - np.exp(-2j * np.pi * learned.hertz * 1e-3))
    assert "resonance" not in learned.sentence
    assert np.mean(np.abs(learned.gain[:8, 0, 0] - true[:8]) < learned.band[:8, 0, 0]) > 0.8
