"""The command line within the test's own process, which is much quicker than starting one."""

import contextlib
import io
from types import SimpleNamespace
from unittest import mock

import pytest

from setilc.cli import main


def shell(*args, expect=0, encoding="utf-8"):
    """Return what a command wrote to two pipes."""
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2))
    with (
        mock.patch("sys.argv", ["setilc", *map(str, args)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    stdout, stderr = (stream.buffer.getvalue().decode(encoding) for stream in (out, err))
    assert ended.value.code == expect, stderr
    return SimpleNamespace(stdout=stdout, stderr=stderr)
