"""What a file says about its samples, in whichever words: their rate, start, unit and name."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from setilc.tables.table import Column
from setilc.tables.units import parse_unit, split_suffix, split_unit

Role: TypeAlias = Literal[
    "step", "rate", "start", "trigger", "unit", "shared unit", "time unit", "name"
]

_SAMPLE = "(sampl(e|es|ing)|scan|log(ging)?|record(ing)?|acq(uisition)?|abtast)"
_KEYS: dict[Role, str] = {
    "step": f"{_SAMPLE}(intervall?|period|step)|(sampl(e|ing)|cycle)time|abtastzeit|dt|ts|delta[xt]"
    "|(time|[txh]|wf|horizontal)(interval|inc(r|rement)?|delta|resolution)|t(ime)?step"
    "|increment|interval",
    "rate": f"{_SAMPLE}(rate|freq(uency|uenz)?)|fs|srate|samplespersecond",
    "start": "[tx]?start|start(time|value)|t0|x(org|origin|zero)|hoffset|wfstartoffset",
    "trigger": "trigger(point|index|sample)|zeroindex|pretrigger(samples|points)",
    "unit": "(vertical|[vy]|eng(ineering)?|channel|trace|signal)?units?(label|string|name)?"
    "|einheit",
    "time unit": "(horizontal|[hx]|time|wfx)units?(label|string)?",
    "name": "(trace|channel|signal)((name|label|title)s?)?|name|label|source",
}
_PATTERNS = {role: re.compile(pattern) for role, pattern in _KEYS.items()}
_AMOUNT = re.compile(r"\(?(?:\w+:\s*)?([+-]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([^\s,;)]*)")
_PER_SECOND = re.compile(r"([kKMG]?)(?:Hz|HZ|hz|(?:S|Sa|[sS]amples?)/s(?:ec)?|sps|SPS)")
_MULTIPLES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_PAIR = re.compile(r"([^\W\d][\w ()\[\]/µ.-]{0,39}?)\s*[:=]\s*(?=([^\s,;]+(?:,\d+)?) ?([^\s,;]*))")
_WORDS_AND_NUMBER = re.compile(r"([^\W\d][^\d]{0,39}?)(?: is| was| of)?\s+([+-]?\.?\d\S*) ?(\S*)")
_PLAIN_RATE = re.compile(r"((update|data|output|frame) ?)?rate\W*(Hz\W*)?", re.IGNORECASE)
TEXTS = ("name", "unit", "time unit")


@dataclass(frozen=True)
class Fact:
    role: Role
    value: float | str
    """Seconds, hertz, a number of samples, or text."""

    def shared(self) -> "Fact":
        """Return the fact as it holds where it is stated once for several signals."""
        return replace(self, role="shared unit") if self.role == "unit" else self


def role_of(key: str) -> Role | None:
    if len(key) > 40:
        return None
    word = re.sub(r"[\W_]", "", _key_and_unit(key)[0].lower())
    return next((role for role, pattern in _PATTERNS.items() if pattern.fullmatch(word)), None)


def read_fact(key: str, value: str | float) -> Fact | None:
    """Return what a key and its value state, such as "Sample rate" and "2.5 MS/s"."""
    role = role_of(key)
    if role is None:
        return None
    if role in ("unit", "time unit", "name"):
        text = _text(value, role) if isinstance(value, str) else ""
        return Fact(role, text) if text else None
    number, unit = _amount(value) if isinstance(value, str) else (value, "")
    number *= _scale(role, unit or _key_and_unit(key)[1])
    valid = math.isfinite(number) and (number > 0 or role not in ("step", "rate"))
    return Fact(role, number) if valid else None


def facts_in_text(text: str) -> Iterator[Fact]:
    """Read "key: value" and "key = value", or words that end in a number."""
    text = text[:1000]
    for phrase, value, word in _PAIR.findall(text) + _WORDS_AND_NUMBER.findall(text[:100])[:1]:
        words = phrase.split()
        # The key is the last few words. One alone could mean anything, unless it is a symbol.
        keys = [phrase, " ".join(words[-3:]), " ".join(words[-2:])]
        keys += words[-1:] * (len(words[-1]) < 5)
        for key in filter(role_of, keys):
            amount = read_fact(key, f"{value} {word}") if role_of(key) not in TEXTS else None
            if (fact := amount or read_fact(key, value)) and fact.role != "name":
                yield fact
        # Any rate might be called so, but one in hertz is the samples'.
        if _PLAIN_RATE.fullmatch(phrase) and "hz" in f"{phrase}{value}{word}".lower():
            yield from filter(None, [read_fact("sample rate", f"{value} {word}")])


def apply_facts(column: Column, facts: Iterable[Fact]) -> Column:
    """Give a signal what it does not state itself. Of two facts with one role, the first holds."""
    stated = {fact.role: fact.value for fact in reversed(list(facts))}
    numbers = {role: value for role, value in stated.items() if not isinstance(value, str)}
    step = numbers.get("step") or (1 / numbers["rate"] if "rate" in numbers else None)
    start = numbers.get("start")
    if start is None and step and "trigger" in numbers:
        start = -numbers["trigger"] * step
    return replace(
        column,
        title=column.title or str(stated.get("name", "")),
        unit_row=column.unit_row or ("" if column.unit else str(stated.get("unit", ""))),
        shared_unit=str(stated.get("shared unit", "")),
        step=step,
        start=start,
    )


def _key_and_unit(key: str) -> tuple[str, str]:
    name, unit = split_unit(key.strip(" :=\t"))
    return (name, unit) if unit else split_suffix(name)


def _text(value: str, role: Role) -> str:
    text = value.strip()
    if role == "name":
        return text
    # As in "CH1:V", "V (Voltage)" and "[V]".
    text = (split_unit(text.rpartition(":")[2])[0] or text).strip("()[] ")
    return "" if text.lower() in ("none", "-") else text


def _amount(text: str) -> tuple[float, str]:
    found = _AMOUNT.match(text.strip())
    if not found or re.fullmatch(r"[1-9]\d{0,2},\d{3}", found[1]):
        return math.nan, ""
    return float(found[1].replace(",", ".")), found[2]


def _scale(role: Role, unit: str) -> float:
    """Return NaN for a unit that does not fit, as when "Start" is a date."""
    if not unit or (role == "trigger" and unit.lower() in ("samples", "points")):
        return 1.0
    if role == "rate" and (found := _PER_SECOND.fullmatch(unit)):
        return _MULTIPLES[found[1]]
    known = parse_unit(unit)
    fits = known and known.kind == {"rate": "Hz", "trigger": ""}.get(role, "s")
    return known.scale if known and fits else math.nan
