"""SI prefixes for what people read: 525 µm, and not 0.0005245 m. Stored values are never scaled."""

import math
from typing import NamedTuple

_PREFIXES = {-15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
_POWERS = {prefix: power for power, prefix in _PREFIXES.items()} | {"u": -6, "μ": -6, "c": -2}

# The largest power that a lab writes before each unit: nobody reads 2 ks or 1.2 kK.
# C, F and g are left out, because they may mean Celsius, Fahrenheit and gravity.
_LARGEST = (
    dict.fromkeys(("s", "rad", "K", "T", "L", "l", "bar", "mol"), 0)
    | dict.fromkeys(("m", "V", "A"), 3)
    | dict.fromkeys(("N", "W", "J", "Pa", "Hz", "Ω"), 9)
)
_UNITS = {
    prefix + base: (base, power)
    for base, largest in _LARGEST.items()
    for prefix, power in _POWERS.items()
    if power <= largest
}


class Prefixed(NamedTuple):
    """Multiply values by `factor` to have them in `unit`."""

    factor: float
    unit: str


def prefixed(size: float, unit: str) -> Prefixed:
    """Return the unit in which `size` lies from 1 to 1000. For an axis, give its largest value.

    A unit that takes no prefix, such as °C, %, m/s or an unknown one, stays as it is.
    """
    if unit not in _UNITS or not size or not math.isfinite(size):
        return Prefixed(1.0, unit)
    base, stated = _UNITS[unit]
    decade = math.floor(math.log10(abs(size)))
    power = min((decade + stated) // 3 * 3, _LARGEST[base])
    if 0 <= decade < 3 or power == stated or power not in _PREFIXES or decade + stated > power + 5:
        return Prefixed(1.0, unit)
    return Prefixed(10.0 ** (stated - power), _PREFIXES[power] + base)


def amount(value: float, unit: str, digits: int = 3) -> str:
    """Return a value with its unit, to so many significant digits."""
    # Rounding comes first, so that 999.96 µm is 1 mm.
    factor, unit = prefixed(float(f"{value:.{digits}g}"), unit)
    return f"{number(value * factor, digits)} {unit}".rstrip()


def number(value: float, digits: int = 4) -> str:
    """Return a short form: 1230, 0.0123 or 1.23e-5."""
    rounded = float(f"{value:.{digits}g}")
    if not value or not math.isfinite(rounded) or 1e-3 <= abs(rounded) < 1e6:
        return f"{rounded + 0.0:.10g}"
    mantissa, exponent = f"{rounded:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.{digits}g}e{int(exponent)}"
