from pathlib import Path
from typing import Annotated

from typer import Option

from . import common


def link(
    plan: common.PlanPath,
    sector: Annotated[str, Option(metavar="SITE/SECTOR", help="The sector that sends.")],
    to: Annotated[str, Option(metavar="LAT,LON|SITE/SECTOR", help="Where the receiver stands, or another antenna.")],
    as_json: common.Json = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the path's profile, as .png, .svg or .pdf.")] = None,
    backend: common.Backend = "auto",
    threads: common.Threads = None,
    sets: common.Sets = None,
    verbose: Annotated[bool, Option("--verbose", help="Also show the model's inner terms.")] = False,
    aim: Annotated[bool, Option("--aim", help="Turn the antennas to each other, and say how to set them.")] = False,
) -> None:
    """Compute one path exactly, term by term."""
    from ..workflows.link import Options, budget_lines, link_of_plan, model_lines, verdict

    loaded = common.read_plan(plan, sets)
    found = link_of_plan(loaded, sector, to, plot, Options(backend, threads), aim)
    if as_json:
        return common.print_json(found.terms)
    common.say(verdict(found.terms))
    common.say()
    common.say(found.title)
    lines = budget_lines(found.terms) + (model_lines(found.terms) if verbose else [])
    common.print_pairs([(label, value.rjust(13)) for label, value in lines])
    for flag in found.terms.get("flags", ()):
        common.say(f"Flag: {flag}.")
