import math

import numpy as np
import pytest

from setilc.tables.units import parse_unit
from setilc_core.units import amount, prefixed


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (0.00052451, "m", "525 µm"),
        (-0.52451, "mm", "-525 µm"),
        (0.02, "um", "20 nm"),
        (20, "um", "20 um"),
        (0.05, "cm", "500 µm"),
        (5, "cm", "5 cm"),
        (2500, "mN", "2.5 N"),
        (0.00099996, "m", "1 mm"),
        (1e-3, "V", "1 mV"),
        (3.2e5, "Pa", "320 kPa"),
        (1200, "K", "1200 K"),
        (7200, "s", "7200 s"),
        (0, "m", "0 m"),
        (1e-19, "m", "1e-19 m"),
        (1e200, "mm", "1e200 mm"),
        (math.inf, "m", "inf m"),
        (math.nan, "m", "nan m"),
        (0.004, "°C", "0.004 °C"),
        (0.004, "%", "0.004 %"),
        (0.004, "min", "0.004 min"),
        (0.004, "m/s", "0.004 m/s"),
        (0.004, "m2", "0.004 m2"),
        (0.004, "Nm", "0.004 Nm"),
        (4e-5, "counts", "4e-5 counts"),
        (0.5, "", "0.5"),
    ],
)
def test_a_value_takes_the_prefix_that_a_person_would_write(value, unit, text):
    assert amount(value, unit) == text


@pytest.mark.parametrize("unit", ["m", "mm", "cm", "um", "µm", "nm", "kN", "mV", "kPa", "mrad"])
def test_a_prefix_never_changes_the_quantity(unit):
    for size in 10 ** np.random.default_rng(0).uniform(-3, 2, 50):
        factor, shown = prefixed(size, unit)
        assert 1 <= size * factor < 1000
        assert size * factor * parse_unit(shown).scale == pytest.approx(
            size * parse_unit(unit).scale, rel=1e-12
        )
