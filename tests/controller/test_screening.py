"""Spoiled recordings are not learned from, and clean ones are left alone."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import signal

import setilc
from controller.adapting.learning import Learning
from controller.validation.validate import validate
from tests.support import families
from tests.support.courses import MISHAPS, NOISES, family_keys, follow, plan_of, sensor, spoil

B, A, _ = signal.cont2discrete(([400], [1, 12, 400]), 0.01)
MOVE = np.sin(np.pi * np.arange(200) / 200)[:, None] ** 2
SERVO = {
    "sample_time": 0.01,
    "trials": 8,
    "model": {"num": B.ravel().tolist(), "den": A.tolist()},
    "reference": MOVE,
    "inputs": [{"name": "drive", "min": -10, "max": 10}],
}
read = sensor("white", 1e-3, 1)


def servo(u):
    return signal.lfilter(B.ravel(), A, u, axis=0)


def troubled(mishap, **keys):
    return follow(plan_of(**SERVO | keys), lambda u, n: mishap(read(servo(u), n), n))


def stored(mishap, **keys):
    count = iter(range(1000))

    def play(u):
        number = next(count)
        return mishap(read(servo(u), number), number)

    return setilc.run(setilc.build(**SERVO | keys), "run.ilc", rig=play)


def at_sample(y, k, value):
    return np.where(np.arange(len(y))[:, None] == k, value, y)


def wrapped(y, _):
    return (y + np.pi) % (2 * np.pi) - np.pi


@pytest.fixture(scope="module", params=["optimal", "gradient", "gain"])
def two_axes(request):
    """Two lags, of which one disturbs the other."""
    model = {"A": [[0.5, 0.1], [0, 0.6]], "B": [[0.5, 0], [0, 0.4]], "C": [[1, 0], [0, 1]]}
    keys = {"model": model, "reference": np.hstack([MOVE, -(MOVE**2)]), "inputs": None}
    plan = plan_of(**SERVO | keys | {"law": {"type": request.param}, "trials": 7})
    plant = plan.learner.problem.plant.simulate
    return plan, plant, follow(plan, lambda u, n: read(plant(u), n)).peak_input


@pytest.mark.parametrize("kind", MISHAPS)
def test_a_mishap_of_any_place_and_size_leaves_no_mark(two_axes, kind):
    plan, plant, clean_peak = two_axes
    for seed, noise in enumerate(NOISES):
        rng, sense = np.random.default_rng([seed, MISHAPS.index(kind)]), sensor(noise, 1e-3, seed)
        at = rng.integers(0 if kind in ("wild", "burst") else 3, 6)

        def play(u, n, at=at, rng=rng, sense=sense):
            return spoil(kind, sense(plant(u), n), rng) if n == at else sense(plant(u), n)

        run = follow(plan, play)
        assert set(run.set_aside + run.bridged) == {at}
        if run.set_aside:
            assert_array_equal(run.trials[at + 1].u, run.trials[at].u)
        assert run.alarm is None
        assert run.peak_input < 1.05 * clean_peak


@pytest.mark.parametrize("family", families.FAMILIES)
def test_a_rig_that_differs_from_its_model_is_no_bad_recording(family):
    rig = families.rig(family, 21)
    plan = plan_of(**family_keys(rig, trials=8, law={"type": "optimal", "adapt": False}))
    for noise in NOISES:
        sense = sensor(noise, rig.sigma, 0)
        run = follow(plan, lambda u, n, sense=sense: sense(rig.plant(u), n))
        assert run.set_aside + run.bridged + run.said("start") == []


@pytest.mark.parametrize("example", ["paper-example-1", "paper-example-2", "heater"])
def test_a_clean_run_keeps_the_bits_of_the_bare_law(example):
    experiment = setilc.load(example, trials=8 if example == "heater" else 70)
    plan, machine = validate(experiment.problem), experiment.machine()

    def play(u, number):
        machine.home(number, 0)
        return machine.advance(u)

    run, bare = follow(plan, play), Learning(plan.learner)
    assert run.set_aside + run.bridged == []
    for trial, metrics in zip(run.trials, run.metrics, strict=True):
        assert_array_equal(trial.u, plan.learner.limit(bare.wanted_input()))
        bare.learn(trial.u, trial.e, metrics.averaging)


def test_bad_recordings_are_stored_raw_and_are_never_the_best(here):
    spoiled = {1: lambda y: at_sample(y, 100, 0), 3: lambda _: MOVE * 0, 4: lambda y: y * 2}
    run = stored(lambda y, n: spoiled.get(n, np.copy)(y), trials=6)
    assert (run[1].y[100], run[3].y.any()) == (0, False)
    assert run[1].bridged[100] == pytest.approx(1, abs=0.01)
    summary = run.summary()
    assert [t["learned_from"] for t in summary["trials"]] == [True] * 3 + [False] * 2 + [True]
    assert run.best_trial in (2, 5)
    told = [(e.kind, e.trial) for e in run.events if e.kind in ("bridged", "set-aside")]
    assert told == [("bridged", 1), ("set-aside", 3), ("set-aside", 4)]


def test_a_resumed_run_judges_as_an_unbroken_one(here):
    spoiled = {1: lambda y: at_sample(y, 50, 3), 3: lambda y: np.roll(y, 9, 0)}

    def mishap(y, n):
        return spoiled.get(n, np.copy)(y) * (1.3 if n > 4 else 1) - 0.1

    whole = troubled(mishap, trials=9)
    stored(mishap, trials=1).close()
    for n in range(1, 9):
        run = setilc.resume(
            "run.ilc", trials=n + 1, rig=lambda u, n=n: mishap(read(servo(u), n), n)
        )
        run.close()
    assert whole.set_aside == [3, 5]
    assert_array_equal(setilc.open_run("run.ilc").u, [trial.u for trial in whole.trials])


def test_a_sharp_feature_that_repeats_is_learned():
    run = troubled(lambda y, _: y + at_sample(0 * y, 80, 0.05), trials=12)
    assert (run.bridged, run.set_aside) == ([0], [])
    assert abs(run.trials[-1].e[80]) < 0.02


def test_a_sample_that_always_reads_the_same_code_is_no_feature():
    run = troubled(lambda y, _: at_sample(y, 80, 5))
    assert (run.bridged, run.peak_input < 1.2) == (list(range(8)), True)


def test_a_surprise_that_repeats_is_a_changed_rig():
    run = troubled(lambda y, n: y * (1.4 if n >= 5 else 1), trials=14)
    assert (run.set_aside, run.alarm) == ([5], None)
    assert ["The rig has changed" in said for said in run.said("rig-changed")] == [True]
    assert run.metrics[-1].rms_error < 0.003


@pytest.mark.parametrize("dead", [np.zeros_like, lambda y: np.vstack([y[:60], [y[60]] * 140])])
def test_a_sensor_that_stays_dead_is_never_believed(dead):
    run = troubled(lambda y, n: dead(y) if n >= 4 else y, trials=20)
    assert run.set_aside == [4, 5, 6, 7, 8]
    assert "Check that sensor" in run.alarm


def test_wild_samples_in_every_trial_do_not_leave_the_first_the_best(here):
    assert stored(lambda y, n: at_sample(y, 20 * n, 4) if n else y).best_trial > 2


@pytest.mark.parametrize("noise", NOISES)
def test_missing_samples_are_bridged_as_far_as_allowed(here, noise):
    def gaps(y, n):
        y = sensor(noise, 1e-3, 0)(y, n)
        y[[0, 77, 20 * n + 1]] = np.nan
        y[100:110] *= np.nan if n == 7 else 1
        return y

    with pytest.raises(setilc.RigError):
        stored(gaps, rig={"max_missing": 0.02})
    run = setilc.open_run("run.ilc")
    assert (len(run), bool(np.isnan(run[6].y[77, 0]))) == (7, True)
    assert np.abs(servo(run[6].u) - MOVE).max() < 0.01


@pytest.mark.parametrize(
    ("span", "low", "move"), [(2 * np.pi, -np.pi, 4), (360, 0, -90), (5, 0, 7)]
)
def test_a_wrap_that_nobody_stated_stops_the_run(span, low, move):
    keys = {"reference": move * MOVE, "inputs": None}
    run = troubled(lambda y, _: (y + 0.01 - low) % span + low, **keys)
    assert "`wrap: " in run.alarm
    assert run.peak_input < 1.1 * abs(move)


@pytest.mark.parametrize("model", [{"A": 0.3, "B": 0.7, "C": 1}, None])
def test_a_sawtooth_is_no_wrap(model):
    keys = SERVO | {
        "reference": np.arange(200) % 64 / 64,
        "model": model,
        "outputs": [{"name": "y"}],
    }
    plan = plan_of(**keys)
    run = follow(plan, lambda u, n: read(signal.lfilter([0, 0.7], [1, -0.3], u, axis=0), n))
    assert (run.set_aside, run.alarm) == ([], None)


def test_a_stated_wrap_is_undone_even_round_a_wild_sample(here):
    def mishap(y, n):
        return wrapped(at_sample(y, 60, y[60] + np.pi + 0.01) if n == 2 else y, n)

    run = stored(mishap, reference=9 * MOVE, outputs=[{"name": "angle", "wrap": 2 * np.pi}])
    assert all(trial["learned_from"] for trial in run.summary()["trials"])
    assert run.rms_error[1:].max() < 0.01


def test_one_spoiled_repeat_sets_its_trial_aside(here):
    run = stored(lambda y, n: 0 * y if n == 4 else y, repeats=3, trials=3)
    assert [trial["learned_from"] for trial in run.summary()["trials"]] == [True, False, True]


@pytest.mark.parametrize("law", [{"type": "optimal"}, {"type": "optimal", "adapt": True}])
def test_a_start_away_from_the_reference_is_eased_into(law):
    run = troubled(lambda y, _: y - 0.14, law=law)
    assert ["starts 0.14" in said and "below" in said for said in run.said("start")] == [True]
    assert np.abs(run.trials[-1].u[:20]).max() < 0.4
    assert np.abs(run.trials[-1].e[40:]).max() < 0.01


@pytest.mark.parametrize(("plant", "eased"), [(servo, 1), (lambda u: 2 * u, 0)])
def test_with_no_model_a_start_is_eased_only_if_the_rig_is_slow(plant, eased):
    plan = plan_of(**SERVO | {"model": None, "outputs": [{"name": "y"}]})
    run = follow(plan, lambda u, n: read(plant(u), n) + 0.4)
    assert (len(run.said("start")), run.peak_input < 1) == (eased, True)


def test_drift_is_told_and_is_neither_chased_nor_taken_for_divergence():
    run = troubled(lambda y, n: y + 0.004 * n, trials=60)
    assert (run.alarm, run.set_aside) == (None, [])
    assert sum("different places" in said for said in run.said("warning")) == 1
    assert run.peak_input < 1.5


@pytest.mark.parametrize("adapt", [False, "auto"])
def test_after_a_trip_the_motion_is_kept_and_the_step_is_shorter(here, adapt):
    keys = {"outputs": [{"name": "y", "max": 1.2}], "law": {"type": "optimal", "adapt": adapt}}
    strong = SERVO["model"] | {"num": (3 * B.ravel()).tolist()}
    experiment = setilc.build(**SERVO | keys | {"emulator": {"plant": strong}})
    with pytest.raises(setilc.RigError, match="past its max"):
        setilc.run(experiment, "run.ilc")
    run = setilc.resume("run.ilc", trials=2)
    assert run.rms_error[1] < 0.9 * run.rms_error[0]


@pytest.mark.parametrize("adapt", [False, "auto", True])
def test_a_rig_that_grows_stronger_and_trips_is_not_driven_into_the_limit_again(here, adapt):
    keys = {"outputs": [{"name": "y", "max": 1.2}], "law": {"type": "optimal", "adapt": adapt}}
    experiment = setilc.build(**SERVO | keys | {"trials": 6})
    plant, noise = experiment.problem.plant, np.random.default_rng(0)

    def rig(gain):
        return lambda u: gain * plant.simulate(u) + noise.normal(0, 1e-3, u.shape)

    setilc.run(experiment, "run.ilc", rig=rig(1))
    with pytest.raises(setilc.RigError, match="past its max"):
        setilc.resume("run.ilc", rig=rig(1.4), trials=20)
    assert setilc.resume("run.ilc", rig=rig(1.4)).rms_error[-1] < 2e-3


@pytest.mark.parametrize(
    ("bound", "units", "trials"),
    [([1e-8, 0.5], "mN", 2), ([1e-8, 1e-3], "mN", 5), (0.01, "mN", 2), (0.01, "mm", 5)],
)
def test_the_run_ends_when_every_output_is_good_enough(here, bound, units, trials):
    keys = {
        "model": {"A": np.eye(2) / 2, "B": np.diag([1e-6, 100]), "C": np.eye(2)},
        "reference": MOVE * [1e-6, 100],
        "inputs": None,
        "outputs": [{"name": "gap", "unit": units[0]}, {"name": "force", "unit": units[1]}],
        "emulator": {"noise": [1e-10, 0.1]},
        "stop": {"rms_below": bound},
        "trials": 5,
    }
    assert len(setilc.run(setilc.build(**SERVO | keys))) == trials


def test_the_first_recording_is_judged_too():
    run = troubled(lambda y, n: 0 * y if n == 0 else y, initial_input="reference")
    assert run.set_aside == [0]


def test_a_blank_recording_finishes_no_run():
    keys = {"reference": 0 * MOVE, "stop": {"rms_below": 1e-6}, "trials": 4}
    run = troubled(lambda y, n: 0 * y if n == 1 else y, **keys)
    assert (run.set_aside, len(run.trials)) == ([1], 4)


@pytest.mark.parametrize("number", [0, 1])
@pytest.mark.parametrize("factor", [-1, 0.1, 2])
def test_with_no_model_a_spoiled_start_does_not_mislead_the_probes(number, factor):
    rig = families.rig("late", 2)
    plan = plan_of(**family_keys(rig, model=False, initial_input="reference", trials=10))
    run = follow(plan, lambda u, n: rig.play(u) * (factor if n == number else 1))
    assert run.metrics[-1].rms_error < 2 * rig.sigma


def test_a_recording_of_another_motion_is_set_aside():
    run = troubled(lambda y, n: np.sin(9 * y) if n == 4 else y)
    assert (run.set_aside, run.alarm) == ([4], None)
    assert "RMS from what was expected" in run.metrics[4].remark
