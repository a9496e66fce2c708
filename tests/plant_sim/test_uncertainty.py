import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

import setilc
from plant_sim.uncertainty import Entrywise, Structured
from tests.support.plants import experiment_of, random_plant, seeds, small

UNIT = {"A": 0, "B": 1, "C": 1, "D": 0}


def played(machine, u, trial=0, cuts=()):
    machine.home(trial, 0)
    return np.concatenate([machine.advance(part) for part in np.split(u, cuts)])


@given(seeds)
def test_the_bits_do_not_depend_on_how_a_trial_is_cut(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng, samples=40)
    uncertainty = dict.fromkeys(("A", "B", "C", "w", "v", "x0"), 0.01)
    uncertainty["D"] = {"E": rng.random((plant.outputs, 2)), "F": rng.random((3, plant.inputs))}
    emulator = {"seed": seed, "noise": 0.1}
    machine = experiment_of(plant, rng, uncertainty=uncertainty, emulator=emulator).machine()
    u = rng.standard_normal((40, plant.inputs))
    whole = played(machine, u, 7)
    assert_array_equal(played(machine, u, 7, range(1, 40)), whole)
    assert_array_equal(played(machine, u, 7, [3, 4, 21]), whole)
    assert not np.array_equal(played(machine, u, 8), whole)


@pytest.mark.parametrize("name", ["A", "B", "C", "D", "w", "v"])
def test_each_stepwise_kind_is_uniform_within_its_bound(name):
    machine = small(samples=4000, model=UNIT, uncertainty={name: 1e-3}).machine()
    deviation = played(machine, np.ones((4000, 1)))[2:, 0] - 1
    assert 0.99e-3 < np.abs(deviation).max() <= 1.002e-3
    assert deviation.std() == pytest.approx(1e-3 / np.sqrt(3), rel=0.05)
    assert abs(np.corrcoef(deviation[1:], deviation[:-1])[0, 1]) < 0.06


def test_the_start_and_the_reference_shift_with_the_trial(here):
    experiment = small(model=UNIT, uncertainty={"x0": 0.1, "r": 0.01}, trials=60)
    run = setilc.run(experiment)
    assert 0.09 < np.abs(run.y[:, 0, 0]).max() <= 0.1
    assert 0.0099 < np.abs(run.r - experiment.reference).max() <= 0.01
    assert len(np.unique(run.r[:, 5])) == 60


@pytest.mark.parametrize("structured", [False, True])
def test_expected_cost_is_the_mean_over_samples(structured):
    rng = np.random.default_rng(0)
    term = Entrywise(rng.random((1, 3, 2)))
    if structured:
        term = Structured(rng.standard_normal((1, 3, 2)), rng.standard_normal((2, 2))[None])
    root = rng.standard_normal((1, 3, 3))
    delta = term.sample(rng.uniform(-1, 1, (100_000, term.draws)), slice(None))
    mean = (delta.mT @ root.mT @ root @ delta).mean(axis=0)
    assert_allclose(
        term.expected_cost(root.mT @ root, slice(None))[0], mean, atol=0.02 * mean.max()
    )
    cover = term.cover()
    sigma = np.linalg.pinv(cover.E) @ delta @ np.linalg.pinv(cover.F)
    assert 0.8 < np.linalg.norm(sigma, 2, axis=(1, 2)).max() <= 1


def test_sensor_noise_quantisation_and_repeats(here):
    keys = {"samples": 4000, "trials": 1, "reference": 0}
    once = setilc.run(small(**keys, emulator={"noise": 0.1, "quantisation": 0.01}))
    assert_allclose(once.y / 0.01, np.round(once.y / 0.01), atol=1e-9)
    averaged = setilc.run(small(**keys, emulator={"noise": 0.1}, repeats=16))
    assert once.rms_error[0] == pytest.approx(0.1, rel=0.05)
    assert averaged.rms_error[0] == pytest.approx(0.025, rel=0.05)
