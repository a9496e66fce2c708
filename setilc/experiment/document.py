"""YAML to plain values, with the line of every key.

The values are built from the parser's events, not by PyYAML's loader, which lets a repeated key
win in silence, reads `1e-3` as text and `no` as false, and recurses without bound.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from setilc.experiment.keys import Key, Source, spell
from setilc.experiment.syntax import MAX_DEPTH, TOO_DEEP, syntax_error
from setilc_core.errors import InputError

MAX_VALUES = 5_000_000
MAX_ALIASED = 200_000
LINES_DEPTH = 4

NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
INTEGER = re.compile(r"[-+]?\d{1,30}", re.ASCII)
WORDS = {"true": True, "false": False, "null": None, "~": None}
WORDS |= {"-.inf": float("-inf"), ".inf": float("inf"), "+.inf": float("inf")}  # type: ignore[dict-item]


def parse_document(text: str, name: str) -> tuple[Any, Source]:
    builder = _Builder(text, name)
    try:
        return builder.document(), Source(name, builder.lines)
    except yaml.MarkedYAMLError as error:
        raise syntax_error(error, text, name) from None
    except yaml.YAMLError:
        found = re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]", text)
        line = text.count("\n", 0, found.start()) + 1 if found else 1
        raise InputError(f"{name}:{line}: There is a control character here. Delete it.") from None


class _Builder:
    def __init__(self, text: str, name: str) -> None:
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        self._events: Iterator[Any] = yaml.parse(text, Loader=loader)
        self._name = name
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = self._aliased = 0
        self.lines: dict[Key, int] = {}

    def document(self) -> Any:
        next(self._events)
        if isinstance(next(self._events), yaml.StreamEndEvent):
            raise InputError(f"{self._name}:1: The file is empty. `setilc init` lists examples.")
        value = self._value(next(self._events), ())
        next(self._events)
        if not isinstance(event := next(self._events), yaml.StreamEndEvent):
            raise self._error(event, "A second document starts here. Keep one experiment a file.")
        return value

    def _value(self, event: Any, key: Key) -> Any:
        if len(key) > MAX_DEPTH:
            raise self._error(event, TOO_DEEP)
        if len(key) <= LINES_DEPTH:
            self.lines.setdefault(key, _line(event))
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if event.tag is not None:
            raise self._error(event, f"{spell(key)} has the YAML tag {event.tag}. Remove it.")
        before, self._values = self._values, self._values + 1
        if self._values > MAX_VALUES:
            raise self._error(event, f"The limit is {MAX_VALUES:,} values. Put data in a file.")
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else _plain(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(key, bool(event.flow_style))
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            message = f"*{event.anchor} names no earlier &anchor. Quote it if it is text."
            raise self._error(event, message)
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased += size
        if self._aliased > MAX_ALIASED:
            message = f"The aliases expand past the limit of {MAX_ALIASED:,} values. Use fewer."
            raise self._error(event, message)
        return value

    def _list(self, key: Key, inline: bool) -> list[Any]:
        items: list[Any] = []
        previous: Any = None
        tight = None
        spaced = False
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            if inline and hasattr(previous, "value"):
                if event.start_mark.index > previous.end_mark.index + 1:
                    spaced = True
                elif _could_be_one_number(previous, event):
                    tight = tight or (previous, event)
            items.append(self._value(event, (*key, len(items))))
            previous = event
        # In [1, 0,5] the spacing gives a decimal comma away; in num: [0,5] the leading zero does.
        leading_zero = key[-1:] in (("num",), ("den",)) and items[:1] == [0]
        if tight and (spaced or leading_zero or _splits_elsewhere(*tight)):
            whole, part = tight[0].value.split()[-1], tight[1].value.split()[0].rstrip(";")
            raise self._error(
                tight[0],
                f"{spell(key)} has `{whole},{part}`, which looks like a decimal comma. Write "
                f"`{whole}.{part}`, or put a space after the comma if these are two numbers.",
            )
        return items

    def _mapping(self, key: Key) -> dict[str, Any]:
        items: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        lines: dict[str, int] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "A key must be a plain word. Check the brackets here.")
            name, line = event.value, _line(event)
            if name in lines:
                repeated = f"{spell((*key, name))} is repeated: it is also on line {lines[name]}."
                raise self._error(event, f"{repeated} Keep one of them.")
            lines[name] = self.lines[(*key, name)] = line
            value = self._value(next(self._events), (*key, name))
            if name == "<<" and isinstance(value, dict):
                merged = value
            else:
                items[name] = value
        return merged | items

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self._name}:{_line(event)}: {message}")


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _could_be_one_number(first: Any, second: Any) -> bool:
    if not isinstance(second, yaml.ScalarEvent) or first.style or second.style:
        return False
    whole = re.search(r"(^|[\s;*/(+-])\d+$", first.value)
    return bool(whole and re.match(r"\d+([eE][-+]?\d+)?($|[^.\d])", second.value))


def _splits_elsewhere(first: Any, second: Any) -> bool:
    """As in [1 0,5], where spaces part the numbers, or in [0,05]."""
    return bool(re.search(r"\d\s+[-+]?\d", first.value) or re.match(r"0\d|\d+\s", second.value))


def _plain(text: str) -> Any:
    if INTEGER.fullmatch(text):
        return int(text)
    return float(text) if NUMBER.fullmatch(text) else WORDS.get(text.lower(), text)
