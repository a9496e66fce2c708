"""The shortcuts of the fit, against one step at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import dlsim

from controller.fitting.modes import Modes, Poles
from controller.fitting.products import Products
from controller.fitting.records import Record


def random_poles(rng, count):
    """From dead-beat to a thousand times slower than the record, with a near double."""
    paired = rng.random(count) < 0.6
    radii = np.exp(-1 / np.geomspace(0.2, 3e6, count))
    radii[1] = radii[2] * (1 - 1e-9)
    return Poles(radii * np.exp(1j * paired * rng.uniform(0.01, 3, count)), paired)


@pytest.mark.parametrize("seed", range(6))
def test_summed_products_are_those_of_the_simulated_signals(seed):
    rng = np.random.default_rng(seed)
    m, p, poles = 1 + seed % 3, 1 + seed % 2, random_poles(rng, 12)
    u = rng.standard_normal((3001, m))
    products = Products(Record(u.cumsum(axis=0) if seed % 2 else u, rng.standard_normal((3001, p))))
    mixture = poles.unpack(rng.standard_normal((poles.order, m + 1))).T
    for weights in (None, mixture):
        expected = products.simulated(poles, weights)
        found = products(poles, weights)
        size = np.sqrt(np.diag(expected))
        assert not np.array_equal(found, expected)
        assert_allclose((found - expected) / np.outer(size, size), 0, atol=1e-10)


@pytest.mark.parametrize("samples", [1, 31, 32, 33, 64, 129, 1000])
def test_a_simulation_in_blocks_is_scipys(samples):
    rng = np.random.default_rng(samples)
    poles = random_poles(rng, 7)
    n = poles.order
    B, C, D, starts, offsets = map(rng.standard_normal, [(n, 2), (3, n), (3, 2), (2, n), (2, 3)])
    modes, u = Modes(poles, B, C, D, starts, offsets), rng.standard_normal((samples, 2))
    expected = dlsim((modes.A, B, C, D, 1), u, x0=starts[1])[1] + offsets[1]
    assert_allclose(modes.simulate(u, 1), expected, atol=1e-10)
