"""What was probably meant by a rig's URL that is none."""

import ast
import contextlib
import re
from pathlib import Path

_PYTHON = re.compile(r"(?:python:)?(.+\.py)(?::(\w+))?", re.IGNORECASE)
_FORMS = {
    r"/dev/.+|COM\d+": "is a port, not a URL. Write serial:{url}.",
    r"[\w.-]+:\d+": "names no kind of link. Write socket://{url}, or mqtt://{url}/NAME.",
    r"(tcpip|usb|gpib|asrl)\d*::.*": (
        "is one instrument's VISA name. Write scpi:?generator=RESOURCE&scope=RESOURCE."
    ),
    r"\w+/a[io]\d.*": "is an NI channel. Write daqmx:?ao=Dev1/ao0&ai=Dev1/ai0.",
    r"sim\w*|emul\w*": "is no rig. The simulated one is called emulator.",
    r"manual\w*|bench|hand": "is no rig. To carry the files by hand, write manual.",
}


def probably_meant(url: str) -> str | None:
    """Return the end of a sentence that starts with the URL."""
    if python := _PYTHON.fullmatch(url):
        file, names = python[1], [python[2]] if python[2] else _defined(Path(python[1]))
        urls = " or ".join(f"python:{file}:{name}" for name in names[:3] or ["NAME"])
        return f"must be written python:FILE:NAME, with the rig's class or function: {urls}"
    forms = (words for form, words in _FORMS.items() if re.fullmatch(form, url, re.IGNORECASE))
    return next((words.format(url=url) for words in forms), None)


def _defined(file: Path) -> list[str]:
    """Return a file's classes, or else its functions. It is parsed, and not run."""
    with contextlib.suppress(OSError, SyntaxError, ValueError):
        body = ast.parse(file.read_bytes()).body
        for kind in (ast.ClassDef, ast.FunctionDef):
            if names := [n.name for n in body if isinstance(n, kind) and n.name[0] != "_"]:
                return names
    return []
