"""Advice in the reader's own terms.

A message is written once, for the command line: `setilc resume a.ilc --trials 9`, or --force.
An error shows it to a Python caller as `setilc.resume("a.ilc", trials=9)`, or `force=True`.
"""

import contextlib
import json
import logging
import os
import re
import shlex
from collections.abc import Iterator

_CALLS = {verb: f"setilc.{verb}" for verb in ("check", "run", "resume", "play", "step")} | {
    "control": "setilc.control",
    "identify": "setilc.identify",
    "show": "setilc.open_run",
    "export": "Run.export",
    "report": "Run.report",
}
_SWITCHES = (
    "force",
    "monitor",
    "adapt",
    "resample",
    "best-input",
    "model",
    "feedforward",
    "undo",
    "series",
)
_VALUED = (
    *(
        "out",
        "rig",
        "trials",
        "trial",
        "times",
        "publish",
        "columns",
        "time",
        "waveform",
        "sheet",
        "decimal",
        "header",
        "taps",
        "name",
        "table",
        "bits",
    ),
    *("order", "amplitude", "inputs", "outputs", "sample-time"),
)
_FLAG = rf"--(?:{'|'.join(_SWITCHES + _VALUED)})(?![\w-])"
_ADVICE = re.compile(rf"`([^`]*)`|(?<![^\s(]){_FLAG}")
_WORD = re.compile(r"""(?:"[^"]*"|'[^']*')+|\S+""")

_for_python = True


@contextlib.contextmanager
def for_command_line() -> Iterator[None]:
    """Leave all advice as it is written, on every thread."""
    global _for_python
    before, _for_python = _for_python, False
    try:
        yield
    finally:
        _for_python = before


def command(*words: object) -> str:
    """Return `setilc WORDS` in backticks, quoted so that it can be pasted into this shell."""
    return f"`setilc {' '.join(_quoted(str(word)) for word in words)}`"


def worded(message: str) -> str:
    """Return a message as its reader would type its advice."""
    return _ADVICE.sub(_in_python, message) if _for_python else message


def warn(message: str) -> None:
    """Tell the user something that stops nothing. Python prints it, unless logging is set up."""
    logging.getLogger("setilc").warning("%s", worded(message))


def _quoted(word: str) -> str:
    if os.name == "nt":
        return word if re.fullmatch(r"[\w@+=:./\\-]+", word) else f'"{word}"'
    return word if re.fullmatch(r"[\w@%+=:,./-]+", word) else shlex.quote(word)


def _in_python(found: re.Match[str]) -> str:
    words = _WORD.findall(found[1] or found[0])
    if words and re.fullmatch(_FLAG, words[0]):
        return f"`{_arguments(words)}`"
    if len(words) < 2 or words[0] != "setilc" or words[1] not in _CALLS:
        return found[0]
    call, rest = _CALLS[words[1]], words[2:]
    if "--data" in rest:
        call, rest = "setilc.identify_data", [word for word in rest if word != "--data"]
    if call.startswith("Run.") and len(rest) > 1 and not rest[0].startswith("--"):
        call, rest = f"setilc.open_run({_value(rest[0])}).{words[1]}", rest[1:]
    return f"`{call}({_arguments(rest)})`" if rest else f"`{call}`"


def _arguments(words: list[str]) -> str:
    arguments: list[str] = []
    for word in words:
        if word.startswith("--"):
            arguments.append(word[2:].replace("-", "_") + "=" + "True" * (word[2:] in _SWITCHES))
        elif arguments and arguments[-1].endswith("="):
            listed = arguments[-1] in ("columns=", "inputs=", "outputs=", "amplitude=")
            arguments[-1] += _values(word) if listed and "," in word else _value(word)
        else:
            arguments.append(_value(word))
    return ", ".join(arguments)


def _values(word: str) -> str:
    return f"[{', '.join(map(_value, _unquoted(word).split(',')))}]"


def _value(word: str) -> str:
    """A number, and a placeholder in capitals, stay bare."""
    bare = re.fullmatch(r"[A-Z]+|-?\d+(\.\d+)?(e[+-]?\d+)?", word)
    return word if bare else json.dumps(_unquoted(word), ensure_ascii=False)


def _unquoted(word: str) -> str:
    return re.sub(r""""([^"]*)"|'([^']*)'""", lambda found: found[1] or found[2] or "", word)
