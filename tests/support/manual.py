"""Follows a page of the manual, block by block, as its reader would."""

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


def follow(page, folder, board=None):
    """Run a page's commands and Python in `folder`, check its YAML, and return the results.

    A block that starts with a file's name is saved. `board` is the URL of an Uno; without one,
    the commands that need it are only parsed.
    """
    text, script, printed = page.read_text(encoding="utf-8"), "", ""
    urls = {BOARD: board} if board else {}
    with contextlib.ExitStack() as devices:
        for kind, body in re.findall(r"^```(\w*)\n(.*?)^```$", text, re.M | re.S):
            if name := re.match(r"# (\w+\.(yaml|py))\n", body):
                (folder / name[1]).write_text(body, encoding="utf-8")
            if kind == "yaml":
                check_keys({"sample_time": 1} | parse_document(body, page.name)[0])
            elif kind == "python":
                compile(body, page.name, "exec")
                script += "" if name or NEEDS_HARDWARE.search(body) else body
            elif kind == "sh":
                for line in body.splitlines():
                    printed += _command(shlex.split(line, comments=True), folder, urls, devices)
    if script:
        subprocess.run([sys.executable, "-W", "error", "-c", script], cwd=folder, check=True)
    return printed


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
