"""A run's feedforward is played on the true rig, with references that the run never saw."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import setilc
from tests.support import families
from tests.support.courses import family_keys
from tests.support.feedforwards import Mass
from tests.support.plants import small

K = np.arange(400)[:, None]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def other_move(channels=1, seed=900):
    rng = np.random.default_rng(seed)
    return np.column_stack([families.move(rng) for _ in range(channels)])


def learned(rig, play=None, model=False, trials=8, **keys):
    experiment = setilc.build(**family_keys(rig, model, trials=trials, **keys))
    with setilc.run(experiment, rig=play or rig.play) as run:
        return run.feedforward()


@pytest.mark.parametrize(
    ("family", "share"), [("flexible", 0.01), ("coupled", 0.01), ("saturating", 0.02)]
)
def test_another_move(family, share, here):
    rig = families.rig(family, 41)
    feedforward, r = learned(rig), other_move(rig.reference.shape[1])
    assert rms(r - rig.plant(feedforward(r))) < share * rms(r)
    hiss = 1e-3 * np.cos(2.5 * K) * np.hanning(400)[:, None]
    assert np.abs(feedforward(0.5 + hiss + 0 * r) - feedforward(0.5 + 0 * r)).max() < 1.5e-3


@pytest.mark.parametrize("family", ["hysteresis", "friction", "arm"])
def test_a_run_that_never_adapted_gets_its_curves_from_the_best_trial(family, here):
    rig, r = families.rig(family, 41), other_move()
    law = {"adapt": False, "filter": {"cutoff": 60}}
    feedforward = learned(rig, model=True, trials=6, law=law)
    assert rms(r - rig.plant(feedforward(r))) < 0.02 * rms(r)
    assert "never corrected" in repr(feedforward)


def test_a_late_rig_with_an_unstable_inverse_is_inverted_by_looking_ahead(here):
    num, den = [-2, 2.2], np.polymul([1, -0.6], [1, -0.5])
    r, new = (np.pad(move, ((200, 0), (0, 0))) for move in (other_move(seed=1), other_move()))
    model = {"num": num, "den": den, "delay": 90}
    with setilc.run(small(model=model, samples=600, reference=r, law=None, trials=3)) as run:
        feedforward = run.feedforward()
    y = signal.lfilter(np.r_[np.zeros(91), num], den, feedforward(new), axis=0)
    assert feedforward.preview > 110 and rms(new - y) < 2e-3 * rms(new)


def test_a_disturbance_that_only_comes_on_time_is_left_out(here):
    rig, r = families.rig("late", 41), other_move()
    knock = 0.15 * np.exp(-(((K - 350) / 12) ** 2))
    feedforward = learned(rig, lambda u: rig.play(u) + knock + 0.3, reference=rig.reference + 0.3)
    assert rms(r - rig.plant(feedforward(r + 0.3))) < 0.25 * rms(knock) + 0.01 * rms(r)


def test_a_periodic_run_serves_a_period_and_a_move(here):
    rig, turn = families.rig("late", 41), np.arange(200)[:, None] * np.pi / 100
    feedforward = learned(rig, reference=np.sin(turn) ** 3, periodic=True)
    wave, move = 0.8 * np.cos(2 * turn[:100]), other_move()
    assert rms(wave - rig.plant(np.tile(feedforward(wave), (6, 1)))[-100:]) < 0.01 * rms(wave)
    assert rms(move - rig.plant(feedforward(move))) < 0.02 * rms(move)


@pytest.mark.parametrize("inject", ["input", "reference"])
def test_under_feedback_it_is_what_the_loop_lacks(inject, here):
    keys = {
        "sample_time": 1e-3,
        "inputs": [{"name": "u", "min": -20, "max": 20}],
        "outputs": [{"name": "y", "min": -3, "max": 3}],
        "feedback": {"kp": 0.4, "ki": 20, "inject": inject},
        "emulator": {
            "plant": {"continuous": True, "num": [1], "den": list(families.pair(20, 0.7))}
        },
    }
    keys["emulator"]["noise"], r = 3e-4, other_move()
    with setilc.run(setilc.build(reference=other_move(seed=1), trials=9, **keys)) as run:
        u = run.feedforward()(r)
    with setilc.run(setilc.build(reference=r, initial_input=u, trials=1, **keys)) as run:
        assert run.rms_error[0] < 0.01 * rms(r)


def test_the_gains_of_a_mass_with_friction_under_a_pd_loop(here):
    mass = Mass(2.5, 12, 1.5)
    with setilc.run(mass.experiment(), rig=mass) as run:
        gains = run.feedforward().gains
        assert run.simulated
        run.report("run.html")
    for name, true in mass.gains.items():
        assert gains[name].value == pytest.approx(true, rel=0.05)
        assert 0 < gains[name].doubt < 0.1 * true
    assert gains["acceleration"].unit == "N·s²/m" and gains.explained > 0.98
    assert str(gains["friction"]) in (here / "run.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def servo(tmp_path_factory):
    inputs = [{"name": "command", "unit": "rad", "min": -1.4, "max": 1.4, "max_rate": 20}]
    path = tmp_path_factory.mktemp("servo") / "servo.ilc"
    with setilc.run(setilc.load("servo", inputs=inputs, trials=6), path) as run:
        yield run


def test_taps_are_a_plain_filter_whose_error_is_as_said(servo):
    feedforward, r = servo.feedforward(), servo.experiment.reference
    errors = []
    for length in (2, 24):
        taps, machine = feedforward.taps(length), servo.experiment.machine()
        ahead = np.pad(r[:, 0], (0, taps.preview), "edge")
        u = taps.offset + np.convolve(ahead, taps)[taps.preview : len(ahead)]
        errors.append(rms(r - machine.advance(u[:, None])) / r.std())
        assert len(taps) == length and errors[-1] == pytest.approx(taps.error, rel=0.3, abs=1e-3)
        assert_allclose(servo.feedforward(taps=length)(r)[:, 0], u, atol=1e-9)
    assert errors[0] > 5 * errors[1]


def test_it_keeps_the_limits_and_warns_of_what_it_has_not_seen(servo, caplog):
    feedforward, r = servo.feedforward(), servo.experiment.reference
    feedforward(0.8 * r)
    assert not caplog.text
    u = feedforward(np.where(K > 100, 2.0, 0.9))
    assert u.max() <= 1.4 and np.abs(np.diff(u[:, 0], prepend=0)).max() <= 0.2 + 1e-12
    for words in ("outside the learned range: angle from 0 rad to 1 rad", "bandwidth", "limits"):
        assert words in caplog.text


@pytest.mark.parametrize(
    ("reference", "words"),
    [
        (np.ones((5, 2)), "shape"),
        ([], "shape"),
        ([0, np.nan], "sample 1"),
        ("r", "real"),
        ([1j], "real"),
    ],
)
def test_a_bad_reference(servo, reference, words):
    with pytest.raises(setilc.InputError, match=words):
        servo.feedforward(taps=5)(reference)


def test_what_has_no_feedforward_is_told_what_to_do(servo, here):
    with pytest.raises(setilc.InputError, match="from 1 to"):
        servo.feedforward(taps=0)
    for example, words in (("tanks", "has not learned"), ("paper-example-1", "varies with time")):
        with setilc.run(example, trials=1) as run, pytest.raises(setilc.InputError, match=words):
            run.feedforward()


def test_a_filter_longer_than_two_trials_still_looks_ahead(servo):
    feedforward, samples = servo.feedforward(), servo.experiment.samples
    for length in (2 * samples - 2, 2 * samples + 100):
        taps = feedforward.taps(length)
        assert len(taps) == length and taps.error < 0.01


def gains_of(model, reference, **keys):
    keys |= {"model": model, "reference": reference, "emulator": {"noise": 1e-4}}
    with setilc.run(setilc.build(sample_time=0.002, trials=5, **keys)) as run:
        return run.feedforward().gains


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize(
    ("den", "true", "absent"),
    [
        ([0.01, 1], {"position": 1}, "acceleration"),
        ([1e-3, 0.01, 1e-3], {"acceleration": 1e-3}, "position"),
    ],
)
def test_a_sine_cannot_tell_a_spring_from_a_mass(den, true, absent, periodic, here):
    model = {"continuous": True, "num": [1], "den": den}
    gains = gains_of(model, "sin(pi*k/250)^2", samples=250, periodic=periodic)
    [(name, value)] = true.items()
    assert gains[name].value == pytest.approx(value, rel=0.05) and gains[absent].value == 0
    assert gains[name].doubt > 0.9 * value and "is a sine" in gains.sentence


def test_a_stated_delay_is_not_traded_for_velocity(here):
    model = {"num": [0.2], "den": [1, -0.8], "delay": 200}
    move = {"waypoints": [[0, 0], [0.5, 0], [1.1, 1], [1.3, 1], [2.1, 0], [2.2, 0]]}
    gains = gains_of(model, move)
    # u[k] = r[k + 200] + 5 (r[k + 201] - r[k + 200])
    assert gains["delay"].value == pytest.approx(0.4, abs=0.002) and not gains.one_tone
    assert gains["velocity"].value == pytest.approx(0.01, abs=0.002)
    assert f"{gains['position']:.2f}" == "1.00"


def test_a_run_that_tripped_before_it_moved_has_only_its_stated_model(here):
    keys = {
        "sample_time": 0.01,
        "reference": other_move(),
        "model": {"A": 0.8, "B": 0.2, "C": 1},
        "outputs": [{"name": "y", "min": -2, "max": 2}],
    }
    with pytest.raises(setilc.SetilcError, match="past its"):
        setilc.run(setilc.build(**keys), "first.ilc", rig=lambda u: 1000 * u)
    with setilc.open_run("first.ilc") as run, pytest.raises(setilc.InputError, match="past its"):
        run.feedforward()
    carried = setilc.build(**keys | {"model": {"file": "first.ilc"}, "initial_input": "model"})
    y = signal.lfilter([0, 0.2], [1, -0.8], carried.problem.initial_input, axis=0)
    assert rms(y - other_move()) < 0.02 * rms(y)
