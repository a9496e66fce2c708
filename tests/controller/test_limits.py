import numpy as np
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal

import setilc
from controller.laws.limits import limit_input
from setilc_core.channels import Channel
from tests.support.plants import seeds, small


@given(seeds)
def test_a_limited_input_breaks_no_limit_and_stays_as_it_is(seed):
    rng = np.random.default_rng(seed)
    channel = Channel("u", min=-1, max=2, max_rate=rng.uniform(1, 100), safe=rng.uniform(-1, 2))
    limited = limit_input(3 * rng.standard_normal((500, 1)), [channel], 0.01)
    assert -1 <= limited.min() <= limited.max() <= 2
    assert np.abs(np.diff(limited[:, 0], prepend=channel.safe)).max() <= channel.max_rate * 0.01
    assert_array_equal(limit_input(limited, [channel], 0.01), limited)


def test_a_slowed_step_does_not_lag():
    step = np.repeat([0.0, 1.0], 20)[:, None]
    limited = limit_input(step, [Channel("u", max_rate=10)], 0.01)[:, 0]
    assert_allclose(limited + limited[::-1], 1)
    assert_allclose(limited[:10], 0, atol=1e-12)


def test_no_played_input_breaks_a_limit_the_first_included(here):
    inputs = [{"name": "u", "min": -0.3, "max": 0.4, "max_rate": 3}]
    u = setilc.run(small(inputs=inputs, initial_input=5)).u
    assert -0.3 <= u.min() <= u.max() <= 0.4
    assert np.abs(np.diff(u, axis=1, prepend=0)).max() <= 0.03
