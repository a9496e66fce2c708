"""The lines of one text device, checked against the experiment's channels."""

import math
from collections.abc import Sequence

import numpy as np

from drivers.wire.templates import COUNTER, SKIPPED, BadTemplate, Field, Template
from setilc_core.channels import Channel, to_raw, values
from setilc_core.setup import Setup, TextFormat
from setilc_core.signals import Array

COUNTER_WRAP = 10_000


def check_text(setup: Setup) -> None:
    """Raise BadTemplate if `rig.text` does not fit the channels. Nothing is opened."""
    if setup.options.text != TextFormat():
        Dialect(setup)


class Dialect:
    def __init__(self, setup: Setup) -> None:
        text = setup.options.text
        self.newline = text.newline
        if len(self.newline) > 4 or not all(c.isascii() and c in _ENDINGS for c in self.newline):
            raise BadTemplate(
                "newline", f'is {self.newline!r}. Write "\\n", "\\r\\n" or "\\r" in double quotes.'
            )
        self.send = _template("send", text.send, setup.inputs, [COUNTER])
        self.reply = _template("reply", text.reply, setup.outputs, [COUNTER, SKIPPED])
        self.counts = bool(_has(self.reply, COUNTER))
        """Each reply carries the number of the line that it answers."""
        if self.counts and not _has(self.send, COUNTER):
            raise BadTemplate("reply", "has {#}, but `send` has none. Put it in both, or neither.")
        if setup.options.max_missing:
            self.reply = self.reply.with_nan()
        _check_framing(text, self.reply, len(setup.outputs))
        self.send.calibrate(setup.inputs)
        self.reply.calibrate(setup.outputs)
        self._inputs = setup.inputs
        self.rest = values(setup.inputs, "safe")
        self.safe = self._command("safe", text.safe, setup.inputs)
        self.home = self._command("home", text.home, setup.inputs)
        self.ask = self._command("ask", text.ask, setup.inputs)
        self.answer = self._answer(setup)
        fields = {field.source: field for field in self.send.fields}
        self._writers = [fields[j] for j in range(len(setup.inputs))]
        self._ranges = list(map(_writable_range, self._writers, (c.raw for c in setup.inputs)))

    def rounded(self, u: Array) -> Array:
        """Return the inputs as `send` writes them, which is never outside their limits."""
        rounded = []
        each = zip(u.tolist(), self._inputs, self._writers, self._ranges, strict=True)
        for x, c, field, (low, high) in each:
            raw = float(field.write(min(max((x - c.offset) / c.scale, low), high)))
            rounded.append(min(max(c.offset + c.scale * raw, c.min), c.max))
        return np.array(rounded)

    def _answer(self, setup: Setup) -> Template | None:
        text = setup.options.text
        if (text.ask is None) != (text.answer is None):
            given, other = ("answer", "ask") if text.ask is None else ("ask", "answer")
            raise BadTemplate(given, f'needs `{other}` too, as in ask: "U?" and answer: "U=…".')
        if text.answer is None:
            return None
        answer = _template("answer", text.answer, setup.inputs, [SKIPPED])
        answer.calibrate(setup.inputs)
        replies = self.reply.write(np.full(len(setup.outputs), 1.5), 1)
        alike = self.reply.read(answer.write(self.rest)) or any(answer.read([r]) for r in replies)
        if alike or answer.height > 1:
            raise BadTemplate(
                "answer", "must be one line that no reply looks like. Start it with a label, as U=."
            )
        if self.send.read(self.ask):
            raise BadTemplate("ask", "looks like a sample's line, which would set the inputs.")
        return answer

    def _command(self, key: str, text: str | None, inputs: Sequence[Channel]) -> list[str]:
        if text is None:
            return []
        template = Template.parse(key, text, [each.name for each in inputs], [])
        return template.write(to_raw(self.rest, inputs))


_ENDINGS = "".join(map(chr, range(32))) + ";!#$*>|~"


def _has(template: Template, source: int | str) -> int:
    return sum(field.source == source for field in template.fields)


def _check_framing(text: TextFormat, reply: Template, outputs: int) -> None:
    example = reply.write(np.full(outputs, 1.5), 1)
    for start in text.ignore:
        if any(line.startswith(start.strip(" \t")) for line in example):
            raise BadTemplate(
                "ignore", f"has {start!r}, with which a reply starts too. Give more of the line."
            )
    turns = (example[k:] + example[:k] for k in range(1, len(example)))
    if text.stream and any(reply.read(lines) is not None for lines in turns):
        raise BadTemplate(
            "reply",
            "has lines that look alike, so in a stream nothing shows which comes first. "
            "Print a label on each, or all the outputs on one line.",
        )


def _template(
    key: str, text: str | None, channels: Sequence[Channel], extra: Sequence[str]
) -> Template:
    if text is None:
        return Template.commas(len(channels))
    template = Template.parse(key, text, [channel.name for channel in channels], extra)
    for j, channel in enumerate(channels):
        if (times := _has(template, j)) != 1:
            fault = "repeats" if times else "lacks"
            raise BadTemplate(key, f"{fault} {{{channel.name}}}. Each channel must appear once.")
    return template


def _writable_range(field: Field, channel: Channel) -> tuple[float, float]:
    safe = float(field.write(channel.safe))
    if not math.isclose(safe, channel.safe, rel_tol=1e-6):
        raise BadTemplate(
            "send",
            f"rounds the safe value of {channel.name}, {channel.safe:g}, to {safe:g}. "
            "Give that field more digits.",
        )
    low, high = _rounded_inward(field, channel.min, 1), _rounded_inward(field, channel.max, -1)
    return (low, high) if low <= high else (safe, safe)


def _rounded_inward(field: Field, limit: float, inward: int) -> float:
    """Return the value nearest to a limit, and inside it, that the field can write."""
    written = float(field.write(limit))
    step = min(abs(written - limit), max(abs(limit) / 100, 1.0))
    while (limit - written) * inward > 0:
        written = float(field.write(limit + inward * step))
        step *= 2
    return written
