"""Follows a page of the manual, block by block, as its reader would."""

import ast
import contextlib
import re
import shlex
import subprocess
import sys
from pathlib import Path

import typer

from setilc.cli import build_app
from setilc.experiment.checking import check_keys
from setilc.experiment.document import parse_document
from tests.support.cli import setilc
from tests.support.devices import emulate

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PTY, BOARD = "serial:/dev/pts/3", "serial:/dev/ttyACM0"
NEEDS_HARDWARE = re.compile(r"\b(dac|card)\.")


def follow(page, folder, board=None, at_the_bench=lambda words: None):
    """Run a page's commands and Python in `folder`, check its YAML, and return the results.

    A block that starts with a file's name is saved. `board` is the URL of an Uno; without one,
    the commands that need it are only parsed. Text that follows commands is what they print.
    `at_the_bench` gets each command's words first, to save the captures that it names.
    """
    text, script, printed = page.read_text(encoding="utf-8"), "", ""
    urls, latest = {BOARD: board} if board else {}, ""
    with contextlib.ExitStack() as devices:
        for kind, body in re.findall(r"^```(\w*)\n(.*?)^```$", text, re.M | re.S):
            if name := re.match(r"# (\w+\.(yaml|py))\n", body):
                (folder / name[1]).write_text(body, encoding="utf-8")
            if edit := re.match(r"# (Add to|Replace in) (\w+\.yaml)\n", body):
                _edit(folder / edit[2], body[edit.end() :], replace=edit[1] == "Replace in")
            if kind == "yaml":
                check_keys({"sample_time": 1} | parse_document(body, page.name)[0])
            elif kind == "python":
                compile(body, page.name, "exec")
                script += "" if name or NEEDS_HARDWARE.search(body) else body
            elif kind == "sh":
                latest = ""
                for words in (shlex.split(line, comments=True) for line in body.splitlines()):
                    at_the_bench(words)
                    latest += _command(words, folder, urls, devices)
                printed += latest
            elif kind == "text" and latest:
                # What follows a colon, such as a learned sentence, depends on the figures.
                for line in re.findall(r"^[^:\n]+", body, re.M):
                    assert _wording(line) in _wording(latest), f"{line!r} is not in:\n{latest}"
    if script:
        subprocess.run([sys.executable, "-W", "error", "-c", script], cwd=folder, check=True)
    return printed


def messages():
    """Return all the text that the product and its sketches can say, without the docstrings."""
    said = [header.read_text(encoding="utf-8") for header in ROOT.glob("firmware/setilc/src/*.h")]
    for package in ("setilc", "controller", "drivers", "setilc_core"):
        for file in (ROOT / package).rglob("*.py"):
            nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
            unsaid = {node.value for node in nodes if isinstance(node, ast.Expr)}
            said += [str(n.value) for n in nodes if isinstance(n, ast.Constant) and n not in unsaid]
    return "\n".join(said)


def _edit(path, lines, replace):
    text = path.read_text(encoding="utf-8")
    if replace:
        old = re.search(rf"^{lines.partition(':')[0]}:.*\n( .*\n)*", text, re.M)
        text = text.replace(old[0], lines)
    path.write_text(text if replace else text + lines, encoding="utf-8")


def _wording(text):
    """Leave out the figures, their units and the best trial's mark, which differ by computer."""
    figures = r"\d[\d.,]*( [nµmk]?(m|s|Hz)\b)?|best *$"
    return " ".join(re.sub(figures, " ", text, flags=re.M).split())


def _command(words, folder, urls, devices):
    program, name, *arguments = words
    if program == "make":
        assert f"\n{name}:" in (ROOT / "Makefile").read_text()
    if program != "setilc":
        return ""
    typer.main.get_command(build_app()).commands[name].make_context(name, [*arguments])
    # A window would outlive the test, and has tests of its own.
    arguments = [word for word in arguments if word != "--monitor"]
    if name == "emulate":
        device = devices.enter_context(emulate(*arguments, "--fast", cwd=folder))
        urls[PTY] = device.url.partition("?")[0]
    elif BOARD in urls or BOARD not in arguments:
        for written, real in urls.items():
            arguments = [word.replace(written, real) for word in arguments]
        return setilc(name, *arguments, cwd=folder).stdout
    return ""
