"""Running the command line, in this process or in one of its own."""

import contextlib
import io
import json
import subprocess
import sys
from typing import NamedTuple
from unittest import mock

from covermap.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def covermap(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", ["covermap", *map(str, arguments)]),
        mock.patch("signal.signal"),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as end:
            return Outcome(end.code, out.getvalue(), err.getvalue())
    raise AssertionError("the command returned no exit status")


def succeed(*arguments):
    outcome = covermap(*arguments)
    assert outcome.status == 0, outcome.err
    return outcome


def refuse(*arguments, saying):
    outcome = covermap(*arguments)
    assert outcome.status == 2, outcome.err
    for words in [saying] if isinstance(saying, str) else saying:
        assert words in outcome.err
    return outcome


def spawn(*arguments, prelude="", **options):
    """`prelude` is Python that runs first, to set the scene."""
    code = f"{prelude}\nfrom covermap.__main__ import start\nstart()"
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.Popen(command, text=True, **pipes | options)


def finish(process):
    out, err = process.communicate(timeout=240)
    return Outcome(process.returncode, out, err)
