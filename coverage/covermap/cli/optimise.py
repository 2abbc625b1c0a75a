from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from ..errors import InputError, NoSites
from ..limits import DEFAULTS
from . import common

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Improve the network: antennas, sites, channels.")
SinrDb = Annotated[float, Option(help="A covered cell is good from this SINR.")]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same plan.")]
People = Annotated[bool, Option("--people", help="Seek people, not area.")]


def _optimise(
    kind: str,
    plan: Path,
    out: Path,
    sets: list[str] | None,
    as_json: bool,
    **options: Any,
) -> None:
    from ..workflows import optimise

    try:
        loaded = common.read_plan(plan, sets)
    except InputError as error:
        has_candidates = options.get("candidates")
        if not (has_candidates and all(isinstance(fault, NoSites) for fault in error.faults)):
            raise
        # With no site at all, the candidates show what one is like.
        with_candidates = [*(sets or []), f"sites={options['candidates'].absolute()}"]
        loaded = common.read_plan(plan, with_candidates)
        options["from_scratch"] = True
    found = getattr(optimise, f"optimise_{kind}")(loaded, out, **options)
    if as_json:
        common.print_json(found)
    else:
        common.print_pairs(optimise.headline(found))
        keys = dict.fromkeys(key for row in found["changes"] for key in row)
        common.print_table(found["changes"], list(keys), 10)
        if found["changes"]:
            outcome = f"{len(found['changes']):,} change(s)"
        else:
            outcome = "Nothing was changed"
        common.say(f"{outcome}. The plan is {out / 'plan.toml'}; see {out / 'report.html'}.")
    if found["interrupted"]:
        raise typer.Exit(130)


@app.command()
def antennas(
    plan: common.PlanPath,
    out: common.Out,
    vary: Annotated[str, Option(help="What may change: any of tilt, azimuth and power.")] = DEFAULTS["vary"],
    min_tilt_deg: Annotated[float, Option(help="The least electrical tilt.")] = DEFAULTS["min_tilt_deg"],
    max_tilt_deg: Annotated[float, Option(help="The most electrical tilt.")] = DEFAULTS["max_tilt_deg"],
    max_turn_deg: Annotated[float, Option(help="How far an azimuth may move from today's.")] = DEFAULTS["max_turn_deg"],
    max_power_change_db: Annotated[float, Option(help="How far a power may move from today's.")] = DEFAULTS[
        "max_power_change_db"
    ],
    max_changes: Annotated[int | None, Option(metavar="N", help="Change at most N sectors.")] = None,
    min_gain_percent: Annotated[
        float, Option(help="The least gain of a change, in % of a sector's mean area.")
    ] = DEFAULTS["min_gain_percent"],
    people: People = False,
    sinr_db: SinrDb = DEFAULTS["sinr_db"],
    seed: Seed = DEFAULTS["seed"],
    as_json: common.Json = False,
    backend: common.Backend = "auto",
    threads: common.Threads = None,
    memory_mb: common.MemoryMb = None,
    sets: common.Sets = None,
) -> None:
    """Aim the antennas for the most good area, without losing covered area."""
    _optimise("antennas", **locals())


@app.command()
def sites(
    plan: common.PlanPath,
    out: common.Out,
    add: Annotated[int | None, Option(metavar="N", help="Add the N sites that cover the most.")] = None,
    target_percent: Annotated[float | None, Option(metavar="P", help="Add the fewest sites that cover P %.")] = None,
    candidates: Annotated[Path | None, Option(metavar="FILE", help="A table of the places to choose among.")] = None,
    like: Annotated[str | None, Option(metavar="SITE", help="The site that new ones copy; else a usual one.")] = None,
    places: Annotated[Path | None, Option(metavar="FILE", help="Seek the most places of this table.")] = None,
    from_scratch: Annotated[
        bool, Option("--from-scratch", help="Start from no site; the plan's only serve as patterns.")
    ] = False,
    tries: Annotated[int | None, Option(metavar="N", help="How many summits to sweep; by default 300.")] = None,
    people: People = False,
    sinr_db: SinrDb = DEFAULTS["sinr_db"],
    seed: Seed = DEFAULTS["seed"],
    as_json: common.Json = False,
    backend: common.Backend = "auto",
    threads: common.Threads = None,
    memory_mb: common.MemoryMb = None,
    sets: common.Sets = None,
) -> None:
    """Choose new sites, among candidates or on high ground."""
    _optimise("sites", **locals())


@app.command()
def channels(
    plan: common.PlanPath,
    out: common.Out,
    count: Annotated[int | None, Option(metavar="N", help="How many channels there are.")] = None,
    offer: Annotated[
        str, Option(metavar="NUMBERS", help="The channel numbers that you may use, such as 1300,1498.")
    ] = "",
    allow_worse: Annotated[bool, Option("--allow-worse", help="Write the plan even if today's is better.")] = False,
    people: People = False,
    sinr_db: SinrDb = DEFAULTS["sinr_db"],
    seed: Seed = DEFAULTS["seed"],
    as_json: common.Json = False,
    backend: common.Backend = "auto",
    threads: common.Threads = None,
    memory_mb: common.MemoryMb = None,
    sets: common.Sets = None,
) -> None:
    """Give each sector one of N channels, for the most good area."""
    _optimise("channels", **locals())


@app.command()
def pci(
    plan: common.PlanPath,
    out: common.Out,
    reserve: Annotated[str, Option(metavar="IDS", help="Identities not to give out, such as 0-5,500.")] = "",
    max_changes: Annotated[int | None, Option(metavar="N", help="Change at most this many sectors.")] = None,
    renumber: Annotated[
        bool, Option("--renumber", help="Plan all identities afresh, for fewer mod 3 clashes.")
    ] = False,
    sinr_db: SinrDb = DEFAULTS["sinr_db"],
    seed: Seed = DEFAULTS["seed"],
    as_json: common.Json = False,
    backend: common.Backend = "auto",
    threads: common.Threads = None,
    memory_mb: common.MemoryMb = None,
    sets: common.Sets = None,
) -> None:
    """Clear PCI collisions and confusions, with as few changes as can be."""
    _optimise("pci", **locals())
