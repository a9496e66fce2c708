import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from controller.fitting.excitation import Designer
from controller.fitting.ladder import Ladder
from controller.fitting.records import Record
from setilc_core.channels import Channel


@given(
    safe=st.sampled_from([-2.0, -1.99, 0.0, 7.5, 8.0]),
    rate=st.sampled_from([0.01, 5.0, 300.0, math.inf]),
    samples=st.integers(40, 3000),
    number=st.integers(0, 7),
)
def test_an_excitation_keeps_to_the_limits_from_safe_to_safe(safe, rate, samples, number):
    designer = Designer([Channel("u", "", -2, 8, rate, safe)], samples, 0.001)
    u = designer.design(number, designer.largest()).u[:, 0]
    assert u.min() >= -2 and u.max() <= 8
    assert 0 < np.ptp(u) <= 4 + 1e-9
    assert np.all(u[:2] == safe)
    assert np.abs(np.diff(u, append=safe)).max() <= rate * 0.001


def climbed(respond, output=Channel("y"), noise=1e-4):  # noqa: B008
    """Return the chosen amplitude and every record, for a lag behind `respond`."""
    random, records = np.random.default_rng(0), []

    def play(excitation):
        y = lfilter([0, 0.2], [1, -0.8], respond(excitation.u), axis=0)
        records.append(Record(excitation.u, y + noise * random.normal(size=y.shape)))
        return records[-1]

    designer = Designer([Channel("u", "", -50, 50)], 400, 0.01)
    return Ladder(designer, [output], play).climb().amplitude[0], records


def test_a_quiet_linear_rig_is_hardly_moved():
    amplitude, records = climbed(lambda u: u)
    assert amplitude <= 0.1
    assert len(records) <= 2


def test_the_size_lands_between_a_dead_zone_and_saturation():
    amplitude, records = climbed(lambda u: np.clip(u - np.clip(u, -0.1, 0.1), -1.5, 1.5))
    assert 0.5 < amplitude < 3
    assert max(np.abs(record.u).max() for record in records) < 10


def test_a_first_size_that_saturates_is_lowered():
    assert climbed(lambda u: np.clip(100 * u, -0.5, 0.5))[0] < 0.011


def test_growth_stops_half_way_to_an_output_limit():
    # With this much noise, every step up helps, so only the limit ends the climb.
    _, records = climbed(lambda u: u, Channel("y", "", -1, 1), noise=0.02)
    assert max(np.abs(record.y).max() for record in records) == pytest.approx(0.45, abs=0.1)
