"""`rig.align`: a recording whose start varies is shifted into step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import setilc
from tests.support import field

NOISE = 1e-3
SERVO = field.linear([1], field.pair(0.05, 0.5))
MODEL = {"continuous": True, "num": [1.1], "den": list(field.pair(47, 0.5))}
WAVE = SERVO(np.pad(field.band(np.random.default_rng(2), 500, 0.005, 0.05), ((50, 50), (0, 0))))


class Late:
    """A recorder that starts up to eight samples early or late."""

    def __init__(self, first=0, constant=0.0, spoil=lambda y, n: y):
        self.shifts, self._first, self._constant, self._spoil = [], first, constant, spoil

    def __call__(self, u):
        number = self._first + len(self.shifts)
        g = np.random.default_rng(number)
        self.shifts.append(self._constant + g.uniform(-8, 8))
        y = field.shifted(SERVO(u), self.shifts[-1]) + g.normal(0, NOISE, u.shape)
        return self._spoil(y, number)


def experiment(**keys):
    channels = {"inputs": [{"name": "u", "min": -5, "max": 5}], "outputs": [{"name": "y"}]}
    keys = {"reference": WAVE, "model": MODEL, "trials": 7, "rig": {"align": 0.03}} | keys
    return setilc.build(sample_time=1e-3, **channels, **keys)


@pytest.mark.parametrize("keys", [{}, {"model": None, "trials": 10}, {"law": {"adapt": False}}])
def test_each_shift_is_found_to_a_fraction_of_a_sample_and_stored(here, keys):
    rig = Late(constant=12)
    with setilc.run(experiment(**keys), rig=rig) as run:
        apart = (1e3 * run.shift - rig.shifts)[-3:]
        assert np.isnan(run.shift[0]) and np.ptp(apart) < 0.05
        assert run.rms_error[-1] < 2 * NOISE and run.learned_from.all()
        assert run.summary()["trials"][-1]["shift"] == run.shift[-1]
        last = run[-1]
    assert_allclose(
        field.shifted(last.recorded, -rig.shifts[-1] - apart[-1])[40:-40], last.y[40:-40], atol=3e-3
    )


def test_a_shaker_with_no_model_reaches_its_floor():
    seen = field.learn(field.aligned, 9, trials=9)
    assert seen.first <= 8 and seen.push <= 1.5 and seen.said == []


def test_repeats_are_in_step_before_they_are_averaged(here):
    with setilc.run(experiment(repeats=3, trials=6), rig=Late()) as run:
        assert run.rms_error[-1] < 1.2 * NOISE


def test_wild_and_missing_samples_are_bridged_and_do_not_spread(here):
    def spoil(y, n):
        y[[200, 300]] = [[40], [np.nan]] if n == 5 else y[[200, 300]]
        return y

    with setilc.run(
        experiment(rig={"align": 0.03, "max_missing": 0.01}), rig=Late(spoil=spoil)
    ) as run:
        assert run.rms_error[5:].max() < 2 * NOISE
        assert (np.isnan(run[5].y).sum(), np.nanmax(run[5].y) > 39) == (1, True)


def test_a_resumed_run_keeps_its_time_frame(here):
    with setilc.run(experiment(model=None), "whole.ilc", rig=Late()) as whole:
        setilc.run(experiment(model=None, trials=4), "parts.ilc", rig=Late()).close()
        with setilc.resume("parts.ilc", trials=7, rig=Late(first=4)) as parts:
            assert_array_equal(parts.u, whole.u)


def test_the_motions_of_play_repeat_once_they_are_in_step(here):
    setilc.run(experiment(model=None, trials=10), "run.ilc", rig=Late()).close()
    with setilc.play("run.ilc", times=4, rig=Late(first=50)) as played:
        assert played.repeatability[0] < 1.3 * NOISE and played.rms_error.max() < 2 * NOISE
