"""Units as people write them in headers: enough to tell mm from m, and ms from s."""

import functools
import math
import re
import unicodedata
from collections import Counter
from typing import NamedTuple


class Unit(NamedTuple):
    kind: str
    """The powers of its base units, such as "m s-2"."""
    scale: float


_PREFIXES = {"": 1.0, "k": 1e3, "M": 1e6, "c": 1e-2, "m": 1e-3, "μ": 1e-6, "u": 1e-6}
_PREFIXES |= {"n": 1e-9, "p": 1e-12}
_LONG_PREFIXES = {"": 1.0, "kilo": 1e3, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_BASES = {
    "s": "sec second",
    "m": "metre meter",
    "V": "volt",
    "A": "amp ampere",
    "N": "newton",
    "W": "watt",
    "Pa": "pascal",
    "Hz": "hertz",
    "rad": "radian",
    "K": "kelvin",
    "Nm": "",
}
_KINDS = {"Pa": "N m-2", "Nm": "N m"}
_OTHERS = {
    "min minute": Unit("s", 60.0),
    "h hr hour": Unit("s", 3600.0),
    "msec": Unit("s", 1e-3),
    "usec μsec": Unit("s", 1e-6),
    "day": Unit("s", 86400.0),
    "100ns": Unit("s", 1e-7),
    "in inch inches": Unit("m", 0.0254),
    "ft foot feet": Unit("m", 0.3048),
    "g": Unit("m s-2", 9.80665),
    "mg": Unit("m s-2", 9.80665e-3),
    "gal": Unit("m s-2", 0.01),
    "lbf": Unit("N", 4.4482216),
    "vdc": Unit("V", 1.0),
    "micron": Unit("m", 1e-6),
    "° deg degree": Unit("rad", math.pi / 180),
    "rev revolution": Unit("rad", 2 * math.pi),
    "arcsec": Unit("rad", math.pi / 180 / 3600),
    "rpm r/min u/min": Unit("rad s-1", math.pi / 30),
    "dps": Unit("rad s-1", math.pi / 180),
    "bar": Unit("N m-2", 1e5),
    "mbar": Unit("N m-2", 1e2),
    "psi": Unit("N m-2", 6894.757),
    "°c oc degc celsius": Unit("°C", 1.0),
    "°f degf fahrenheit": Unit("°F", 1.0),
    "% percent": Unit("%", 1.0),
    "count": Unit("count", 1.0),
}
_SYMBOLS = {
    prefix + base: Unit(_KINDS.get(base, base), scale)
    for base in _BASES
    for prefix, scale in _PREFIXES.items()
}
_WORDS = {
    prefix + word: Unit(_KINDS.get(base, base), scale)
    for base, words in _BASES.items()
    for word in words.split()
    for prefix, scale in _LONG_PREFIXES.items()
} | {word: unit for words, unit in _OTHERS.items() for word in words.split()}
# A header in one letter case still has a unit, if we grant that no lab logs megametres.
_FOLDED = {
    symbol.lower(): unit
    for symbol, unit in _SYMBOLS.items()
    if symbol[0] != "M" and "Nm" not in symbol
}

_BRACKETED = re.compile(r"(.*?)[\s_/]*[(\[（]\s*([^()\[\]]*?)\s*[)\]）]")
_TRAILING = re.compile(r"(.+?)(?:\s*[/,]\s*|\s+in\s+)(\S+)")
_SUFFIX = re.compile(r"(.+)[_ .-](\S+)")
_RATE_SUFFIX = re.compile(r"(.+?)[_ .-](m|(?!in_)[a-zµ]{2,4})_?(?:per_?|p|(?<=_))(s2?|sec|min)")
_ANY_BRACKET = re.compile(r"[(\[{<（]\s*([^()\[\]{}<>]*?)\s*[)\]}>）]")
_LABEL = re.compile(r"[AG]|[A-Z]{2}")
_PROBE = re.compile(r"[vi]\((in|[a-z])\)", re.IGNORECASE)
_FACTOR = re.compile(r"(/?)\s*([^\s\d/*·⋅.^+-]+)\^?(-?\d)?[\s*·⋅.-]*")
_AMOUNT = re.compile(r"(?<![^\s_(\[,;=])\d+(?:[.,]\d+)?(?:[ _]?[^\W\d_]|[ _]?[°%])[^\s_()\[\],;]*")
"""As in "Response (5 Hz)". Such a unit is the amount's, and not the column's."""
_POWER = re.compile(r"([^\s\d-]+)(-?\d+)?")


@functools.lru_cache(1024)
def parse_unit(text: str) -> Unit | None:
    """Return the unit that a text names, such as "mm", "N·m" or "cm/sec/sec", if it is known."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip(" .")
    text = re.sub(r"^in (?=\w+$)(?!lbf)", "", text)  # "in mm" is no area.
    return _simple("".join(text.split())) or _compound(re.sub(r"\bper\b", "/", text))


def is_time_unit(text: str) -> bool:
    unit = parse_unit(text)
    return unit is not None and unit.kind == "s"


def _simple(text: str) -> Unit | None:
    word = text.lower()
    symbol = None if text in ("MM", "MS", "MV", "MA") else _SYMBOLS.get(text)
    return symbol or _WORDS.get(word) or _FOLDED.get(word) or _WORDS.get(word.removesuffix("s"))


def _compound(text: str) -> Unit | None:
    if text in ("S/N", "s/n", "N/A", "n/a"):  # A serial number, and "not applicable".
        return None
    factors = list(_FACTOR.finditer(text))
    # "V1" and "m2" are more often names than powers.
    if not 1 < len(factors) < 5 or "".join(f[0] for f in factors) != text or factors[0][1]:
        return None
    powers: Counter[str] = Counter()
    scale = 1.0
    for divided, symbol, exponent in (factor.groups() for factor in factors):
        if (unit := _simple(symbol)) is None:
            return None
        power = int(exponent or 1) * (-1 if divided else 1)
        scale *= unit.scale**power
        for base, own in _POWER.findall(unit.kind):
            powers[base] += int(own or 1) * power
    parts = (
        f"{base}{power if power != 1 else ''}" for base, power in sorted(powers.items()) if power
    )
    return Unit(" ".join(parts), scale)


def stated_unit(title: str) -> str:
    """Return the known unit at the end of a title, or in brackets anywhere within it."""
    if _PROBE.fullmatch(title) and title[2:-1] not in ("V", "A"):  # SPICE names a node so.
        return ""
    brackets = _ANY_BRACKET.findall(title)[::-1]
    words = (word for text in brackets for word in _words(text))
    # Within a title, "(A)" may be a phase, and "(PV)" a process value. They are only hints.
    inner = (text for text in (*brackets, *words) if not _LABEL.fullmatch(text))
    candidates = (split_unit(title)[1], *inner)
    return next((text for text in candidates if parse_unit(text)), "")


def hinted_units(name: str) -> list[str]:
    """Return what may be units among the words of a name, such as "x_mm_filtered"."""
    # The first word is the quantity's name, unless it is all that there is.
    rest = re.sub(r"^[^\W_]+(?=[\W_])", "", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name))
    units = [word.lower() if word.istitle() else word for word in _words(rest) if parse_unit(word)]
    return [suffix] if (suffix := split_suffix(name)[1]) else units + _ANY_BRACKET.findall(name)


def _words(text: str) -> list[str]:
    """Return the words that could be units. Among others, a letter alone and these are none."""
    plain = ("in", "min", "day", "second", "rev", "bar", "amp")
    words = re.split(r"[\s_.,;:=|]+|-(?!\d)|^/", _AMOUNT.sub("", text))
    return [word for word in words if len(word) > 1 and word.lower() not in plain]


def split_unit(title: str) -> tuple[str, str]:
    """Return the name and unit of "x (mm)", "x [mm]", "x/mm", "x, mm" or "x in mm"."""
    if found := _BRACKETED.fullmatch(title):
        return found[1], found[2]
    if (found := _TRAILING.fullmatch(title)) and parse_unit(found[2]):
        return found[1], found[2]
    return title, ""


def split_suffix(name: str) -> tuple[str, str]:
    """Return the stem and unit of "x_mm". This is weaker evidence: "phase_A" is no current."""
    found = _RATE_SUFFIX.fullmatch(name)
    if found and not is_time_unit(found[2]) and parse_unit(rate := f"{found[2]}/{found[3]}"):
        return found[1], rate
    if (found := _SUFFIX.fullmatch(name)) and parse_unit(found[2]):
        return found[1], found[2]
    return name, ""


def conflict(stated: str, wanted: str) -> bool:
    """Say whether two units are both known, and differ."""
    one, other = parse_unit(stated), parse_unit(wanted)
    if one is None or other is None:
        return False
    return one.kind != other.kind or not math.isclose(one.scale, other.scale, rel_tol=1e-6)


def ratio(stated: str, wanted: str) -> float | None:
    """Return the factor that turns values in one unit into another, if a factor does."""
    one, other = parse_unit(stated), parse_unit(wanted)
    return one.scale / other.scale if one and other and one.kind == other.kind else None
