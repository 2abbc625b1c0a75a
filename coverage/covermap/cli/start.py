from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from . import common
from .run import run, serve


def demo(
    out: common.Out = Path("outputs/demo"),
    backend: common.Backend = "auto",
    threads: common.Threads = None,
    sets: common.Sets = None,
    town: Annotated[bool, typer.Option("--town", help="Map a made-up town, with its buildings and trees.")] = False,
    live: Annotated[bool, typer.Option("--serve", help="Open it as a live map in the browser.")] = False,
) -> None:
    """Map a small invented network on real terrain, offline."""
    from ..workflows.examples import write_demo, write_town_demo

    plan = (write_town_demo if town else write_demo)(out / "inputs" / ("town" if town else ""))
    if live:
        return serve(plan, out=out / "edited", backend=backend, threads=threads, sets=sets)
    run(plan, out, backend, threads, sets)
    print()
    common.say(f"Open report.html in a browser, or coverage.qgz in QGIS. The plan is {plan}.")


class Trade(StrEnum):
    CELLULAR = "cellular"
    FIXED = "fixed"
    REPEATER = "repeater"
    MESH = "mesh"


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")],
    trade: Annotated[
        Trade | None, typer.Option("--for", help="Suit the model, receiver, threshold and layers to this trade.")
    ] = None,
) -> None:
    """Write a commented starter plan and site table."""
    from ..workflows.examples import copy_example

    for path in copy_example(trade or "starter", folder):
        common.say(f"Wrote {path}")
    common.say(f"Put your sites in sites.csv, choose terrain in plan.toml, then: covermap run {folder / 'plan.toml'}")
