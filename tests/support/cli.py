"""The command line, run as a user runs it: in a process of its own."""

import contextlib
import json
import subprocess
import sys
import time

COMMAND = [sys.executable, "-m", "setilc"]


def setilc(*args, expect=0, **options):
    """Run a command to its end, check its exit status, and return the finished process."""
    done = subprocess.run(
        [*COMMAND, *map(str, args)], capture_output=True, encoding="utf-8", timeout=150, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == expect, (done.returncode, done.stdout, done.stderr)
    return done


def setilc_json(*args, **options):
    return json.loads(setilc(*args, "--json", **options).stdout)


@contextlib.contextmanager
def background(*args, **options):
    """Start a command, and kill it on the way out if it still runs."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen([*COMMAND, *map(str, args)], **(pipes | options)) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, timeout=30.0):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s: {condition}"
        time.sleep(0.01)
    return value
