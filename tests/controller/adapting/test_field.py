"""Late, long, wide and curved rigs, with no model. The benchmarks run more seeds."""

import re

import numpy as np
import pytest

import setilc
from tests.support import claims, field
from tests.support.field import Case, band, linear, move, pair, servo

SEED = 31


def paths_late_apart(g):
    each = [linear([k], pair(0.05, 0.3), int(g.integers(20, 400))) for k in (1, 0.4, -0.3, 1)]

    def plant(u):
        a, b = u[:, :1], u[:, 1:]
        return np.c_[each[0](a) + each[1](b), each[2](a) + each[3](b)]

    return Case(plant, np.pad(band(g, 1200, 0.004, 0.08, 2), ((0, 600), (0, 0))))


def two_curved_inputs(g):
    a, b, x = servo(g), servo(g), np.c_[move(g), -np.roll(move(g), 50)]

    def coupled(v):
        return np.c_[a(v[:, 0:1] + 0.3 * v[:, 1:]), b(v[:, 1:] - 0.2 * v[:, :1])]

    def plant(u):
        return coupled(np.c_[u[:, 0] - np.clip(u[:, 0], -0.15, 0.15), 1.5 * np.tanh(u[:, 1] / 1.5)])

    return Case(plant, 1.2 * x, coupled(x))


def periodic_dead_zone(g):
    lag, r = servo(g), np.sin(2 * np.pi * np.arange(400) / 400)[:, None]
    return Case(lambda u: lag(u - np.clip(u, -0.2, 0.2)), 1.2 * r, r, keys={"periodic": True})


LONG = (field.latency, field.room, field.modes, field.shaker, field.accelerometer, paths_late_apart)
CURVED = (*field.GROUPS["curved"], two_curved_inputs, periodic_dead_zone)


@pytest.mark.parametrize("family", LONG)
def test_a_late_long_or_wide_rig_is_at_its_floor_by_trial_7(family):
    run = field.learn(family, SEED, trials=8)
    assert run.ending == "finished" and run.errors[7] <= 2
    assert run.push <= 1.5 and run.swing <= 2 and run.errors.max() < 2.5 * run.errors[0]


@pytest.mark.parametrize("family", CURVED)
def test_a_curved_rig_is_at_its_floor_by_trial_10_with_no_wild_swing(family):
    run = field.learn(family, SEED, trials=11)
    assert run.ending == "finished" and run.errors[10] <= 2 and run.swing <= 1.5


def test_a_pendulum_stops_short_of_where_it_would_topple():
    run = field.learn(field.over_the_top, SEED, trials=10)
    assert 0.35 < run.swing < 0.6 and any("needs feedback" in said for said in run.said)


def test_an_offset_that_no_input_can_remove_is_not_chased():
    run = field.learn(field.offset, SEED, trials=11)
    assert run.errors[10] <= 2 and run.push <= 1.3


def sentence_on(plant, **keys):
    g = np.random.default_rng(SEED)
    experiment = setilc.build(
        sample_time=1e-3,
        reference=move(g) - 0.6 * np.roll(move(g), 60),
        inputs=[{"name": "drive", "unit": "V", "min": -5, "max": 5}],
        **{"trials": 10} | keys,
    )
    with setilc.run(experiment, rig=lambda u: plant(u) + g.normal(0, 2e-4, u.shape)) as run:
        assert run.rms_error[-1] < 1e-3
        return run.learned.sentence


LAG, W = linear([1], pair(0.02, 0.5), 1), 2 * np.pi * 0.02
MODEL = {"continuous": True, "num": [1], "den": list(pair(20, 0.5))}


def dead_zone(u):
    return LAG(u - np.clip(u, -0.2, 0.2))


@pytest.mark.parametrize(
    ("plant", "keys", "words", "true"),
    [
        (dead_zone, {}, "a dead zone of", 200),
        (dead_zone, {"model": MODEL}, "a dead zone of", 200),
        (
            field.mass(lambda q, v, u: W * W * (u - q - 0.1 * np.tanh(v / 1e-3)) - W * v),
            {},
            "friction worth",
            100,
        ),
    ],
)
def test_a_curve_is_said_in_its_channels_unit(plant, keys, words, true, here):
    said = re.search(rf"It is not linear: {words} (\d+) mV.$", sentence_on(plant, **keys))
    assert int(said[1]) == pytest.approx(true, rel=0.1)


@pytest.mark.parametrize("modelled", [True, False])
def test_what_is_said_of_a_linear_rig_is_true(modelled):
    rigs = [claims.random_rig(seed) for seed in range(500, 504)]
    learned = [claims.learned_of(rig, modelled, trials=7) for rig in rigs]
    assert [claims.falsehoods(*pair) for pair in zip(rigs, learned, strict=True)] == [[]] * 4
    assert np.mean([claims.held(*pair) for pair in zip(rigs, learned, strict=True)]) > 0.9


def test_inputs_that_moved_together_are_not_told_apart():
    stated = [claims.Path(1, np.array([lag, 1])) for lag in (0.005, 0.01, 0.02)]
    paths = {(i, i): claims.Path(1.2, path.den) for i, path in enumerate(stated)}
    rig = claims.Rig(paths, stated, np.tile(move(np.random.default_rng(SEED), 400), 3), 5e-4)
    learned = claims.learned_of(rig, modelled=True)
    assert not claims.falsehoods(rig, learned) and claims.held(rig, learned) > 0.9
    assert np.abs(learned.gain[0] - rig.true(0, 0, learned.hertz[0]) * np.eye(3)).max() < 0.25
