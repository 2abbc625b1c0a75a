"""The `covermap` command. Each command imports its workflow when it runs, so that help is quick."""

import json
import logging
import os
import signal
import sys
from typing import Annotated

import typer

from .. import errors, progress
from ..errors import CovermapError, explain, log
from ..version import __version__
from . import batch, calibrate, check, diff, doctor, link, optimise, plugin, points, relays, run, size, start

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (
    start.demo,
    start.init,
    check.check,
    run.run,
    run.serve,
    link.link,
    points.points,
    relays.relays,
    calibrate.calibrate,
    batch.batch,
    diff.diff,
    doctor.doctor,
    plugin.qgis_plugin,
):
    app.command()(command)
app.add_typer(optimise.app, name="optimise")
app.add_typer(optimise.app, name="optimize", hidden=True)
app.add_typer(size.app, name="size")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"covermap {__version__}")
        raise typer.Exit


@app.callback()
def _covermap(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Radio coverage maps from a table of base stations and terrain. Start with `covermap demo`.

    Exit status: 0 done; 1 failed; 2 bad input or usage; 3 done, but a target was missed.
    """


class _Messages(logging.Handler):
    """To whatever is standard error just now, since a progress bar redirects it."""

    def emit(self, record: logging.LogRecord) -> None:
        concern = getattr(record, "concern", None)
        if os.environ.get("COVERMAP_MESSAGES") == "json":
            kind = record.levelname.lower()
            fields = {"kind": kind, "concern": concern, "text": record.getMessage()}
            line = json.dumps(fields | {"percent": getattr(record, "percent", None)})
            return print(line, file=sys.stderr)
        prefix = {logging.WARNING: "Warning: ", logging.ERROR: "Error: "}.get(record.levelno, "")
        print(prefix + record.getMessage() + (f" [{concern}]" if concern else ""), file=sys.stderr)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    log.handlers = [_Messages()]
    log.propagate = False
    log.setLevel(logging.INFO)
    errors.speaks_of_flags = True
    progress.show_bars = bool(sys.stderr and sys.stderr.isatty())
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that work folders are cleared
    try:
        app(prog_name="covermap")
    except (CovermapError, OSError, MemoryError) as error:
        log.error(explain(error))
        sys.exit(getattr(error, "exit_status", 1))
    finally:
        errors.speaks_of_flags = False
