"""A run that cannot succeed stays gentle, and says why. One that can is left alone."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import signal

import setilc
from controller.judging.history import Effort
from tests.support import field
from tests.support.courses import follow, plan_of
from tests.support.mistakes import suffer
from tests.support.plants import codes, seeds

DRIVE = [{"name": "u", "min": -5, "max": 5}]
BOUNDS = {"unit": (2, 2), "clipping": (2, 2)}
"""Push and swing, where they are not 2 and 1.5."""


def servo_model(cycles=0.02, damping=0.5, gain=1.0):
    return {"continuous": True, "num": [gain], "den": list(field.pair(1e3 * cycles, damping))}


def followed(plant, reference, noise=1e-3, **keys):
    g = np.random.default_rng(3)
    outputs = [{"name": f"y{i}"} for i in range(reference.shape[1])]
    keys = {"sample_time": 1e-3, "inputs": DRIVE, "outputs": outputs, "trials": 8} | keys
    plan = plan_of(reference=reference, **keys)
    return follow(plan, lambda u, _: plant(u) + noise * g.standard_normal(reference.shape))


SERVO = field.linear([1], field.pair(0.02, 0.5))
MOVE = field.move(np.random.default_rng(1), 400)


@settings(max_examples=6)
@given(seeds)
@pytest.mark.parametrize("mistake", ["none", "unit", "wrap", "seam", "offset", "clipping"])
def test_a_mistake_and_a_mishap_on_any_rig_leave_it_gentle(mistake, seed):
    seen = suffer(seed, mistake, trials=8)
    push, swing = BOUNDS.get(mistake, (2, 1.5))
    assert seen.push <= push and seen.swing <= swing, seen.story
    assert (seen.run.alarm is None) == (mistake in ("none", "seam", "offset")), seen.story


@pytest.mark.parametrize(
    ("family", "words"),
    [
        (field.wrong_unit, "unit"),
        (field.wrap_at_rest, "`wrap: 1`"),
        (field.open_seam, "does not close"),
        (field.wrong_clock, "% fast against"),
    ],
)
def test_a_mistake_from_the_field_is_named(family, words):
    seen = field.learn(family, 8, trials=7)
    assert seen.push <= 2 and seen.swing <= 1.5
    assert words in seen.said[-1]
    assert not any(advice in " ".join(seen.said) for advice in ("filter", "model", "best"))


@pytest.mark.parametrize("adapt", [False, "auto", True])
def test_with_a_model_a_wrong_unit_gets_one_step(adapt):
    run = followed(lambda u: SERVO(u) / 1000, MOVE, 1e-5, model=servo_model(), law={"adapt": adapt})
    assert "y0 moves 1000 times less than expected" in run.alarm and "unit" in run.alarm
    assert run.peak_input < 1.2


def test_an_input_that_began_at_rest_has_started_and_not_grown():
    run = followed(SERVO, MOVE, model=servo_model(), trials=1)
    effort = Effort(replace(run.trials[0], u=MOVE * [1, 0]), run.metrics[0])
    assert effort.growth(MOVE * [2, 0.1]) == pytest.approx([2])
    assert effort.started(MOVE * [2, 0.1]).all() and not effort.started(MOVE * [2, 0]).any()


def test_a_sensor_that_clips_just_short_of_the_reference_is_named_after_one_push():
    run = followed(lambda u: np.minimum(SERVO(u), 0.9), MOVE, trials=12)
    assert "end of its range" in run.alarm and run.peak_input < 1.3 and not run.said("warning")


def test_an_adapting_law_makes_up_for_a_rig_that_is_merely_weak():
    inputs = [{"name": "u", "min": -50, "max": 50}]
    run = followed(lambda u: SERVO(u) / 10, MOVE, model=servo_model(), inputs=inputs, trials=9)
    assert run.alarm is None and run.metrics[-1].rms_error < 2e-3


def test_an_encoder_that_rests_at_its_zero_never_moves_the_axis():
    noise = np.random.default_rng(0)

    def encoder(u):
        return (SERVO(u) + noise.normal(0, 1e-3, u.shape)) % 360

    run = followed(encoder, 520 * MOVE, 0, model=servo_model(), inputs=None, trials=40)
    assert "`wrap: 360`" in run.alarm and run.peak_input == 0


def test_a_coarse_encoder_that_flickers_at_rest_does_not_wrap():
    noise = np.random.default_rng(0)

    def encoder(u):
        return np.round(SERVO(u) + 0.5 + noise.normal(0, 0.2, u.shape))

    run = followed(encoder, 200 * MOVE, 0, model=servo_model(), inputs=None)
    assert (run.alarm, run.set_aside) == (None, [])


@pytest.mark.parametrize(
    ("reference", "is_open"),
    [
        ("sin(2*pi*k/400)", False),
        ("sign(sin(2*pi*(k + 0.5)/400))", False),
        ("abs(k - 200)/200", False),
        ("sin(2.5*pi*k/400)", True),
        ("sin(3*pi*k/400)", True),
        ("sin(2*pi*k/399)", True),
    ],
)
@pytest.mark.parametrize("model", [None, servo_model()])
def test_check_names_a_period_that_does_not_close(reference, is_open, model):
    keys = {"sample_time": 1e-3, "samples": 400, "inputs": DRIVE, "outputs": [{"name": "y"}]}
    verdict = setilc.check(setilc.build(reference=reference, periodic=True, model=model, **keys))
    assert ("open-seam" in codes(verdict)) == is_open


@pytest.mark.parametrize("family", [field.jitter, field.hum, field.drift])
def test_what_does_not_repeat_is_no_rising_error(family):
    seen = field.learn(family, 11, trials=12)
    assert seen.ending == "finished" and not any("rising" in said for said in seen.said)
    assert any("`rig.align`" in said for said in seen.said) == (family is field.jitter)


@pytest.mark.parametrize("keys", [{"law": {"adapt": False}}, {"model": None}])
@pytest.mark.parametrize("start", [(-0.2, 0), (0, 4)])
def test_an_angle_and_its_speed_are_eased_into_together(start, keys):
    w = 2 * np.pi * 15
    continuous = np.array([[0, 1], [-w * w, -1.2 * w]]), np.array([[0], [w * w]]), np.eye(2), 0
    A, B, C, _, _ = signal.cont2discrete(continuous, 1e-3)

    def axis(u, x0=start):
        return signal.dlsim((A, B, C, np.zeros((2, 1)), 1), u, x0=x0)[1]

    reference = axis(np.roll(MOVE, 60, axis=0) * (np.arange(400) > 60)[:, None], (0, 0))
    noise = 1e-3 * np.abs(reference).max(axis=0)
    keys = {"model": {"A": A, "B": 1.1 * B, "C": C}, "trials": 11} | keys
    run = followed(axis, reference, noise, **keys)
    after = (reference - axis(run.trials[-1].u))[100:]
    assert (np.sqrt(np.mean(after**2, axis=0)) < 3 * noise).all() and run.peak_input < 1.5


def test_the_renewed_forecast_includes_what_is_eased_over(here):
    noise = np.random.default_rng(0)
    keys = {"sample_time": 1e-3, "inputs": DRIVE, "trials": 8, "law": {"adapt": True}}
    experiment = setilc.build(reference=MOVE, model=servo_model(gain=1.2), **keys)
    with setilc.run(
        experiment, rig=lambda u: SERVO(u) - 0.2 + noise.normal(0, 1e-3, u.shape)
    ) as run:
        assert run.learned.forecast[-1, 0] == pytest.approx(run.rms_error[-1], rel=0.1)
        assert run.outcome == "stalled" and "below its reference" in run.reason


def test_a_first_input_from_the_model_does_not_chase_a_seam():
    keys = {"reference": "sin(2.5*pi*k/400)", "periodic": True, "initial_input": "model"}
    experiment = setilc.build(sample_time=1e-3, samples=400, model=servo_model(), **keys)
    assert np.abs(experiment.problem.initial_input).max() < 1.5


@pytest.mark.parametrize("model", [None, {"A": 0, "B": 1, "C": 1}])
def test_a_quick_answer_to_a_unit_step_is_no_wrap(model):
    def one_late(u):
        return np.pad(u, ((1, 0), (0, 0)))[:-1]

    run = followed(one_late, np.ones((100, 1)), model=model)
    assert (run.alarm, run.set_aside) == (None, [])


@pytest.mark.parametrize(("at", "spoil"), [(3, lambda y: y + 0.8), (4, lambda y: 0 * y)])
def test_with_no_model_a_gross_mishap_after_a_large_step_is_set_aside(at, spoil):
    count = iter(range(99))
    run = followed(lambda u: spoil(SERVO(u)) if next(count) == at else SERVO(u), MOVE, trials=10)
    assert (run.alarm, run.set_aside) == (None, [at]) and run.peak_input < 1.3
