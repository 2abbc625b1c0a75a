from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..limits import DEFAULTS
from . import common


def _print_gains(rows: list[dict[str, Any]], wanted: int) -> None:
    keys = ("site", "lat", "lon", "donor", "expected_margin_db", "expected_km2", "expected_people")
    common.print_table(rows, keys, len(rows))
    if "expected_people" in rows[0]:
        people = f" and {sum(row['expected_people'] for row in rows):,.0f} people"
    else:
        people = ""
    common.say(f"Together they add {sum(row['expected_km2'] for row in rows):,.2f} km²{people}.")
    if len(rows) < wanted:
        common.say(f"Stopped at {len(rows)}: no further place adds anything.")


def relays(
    plan: common.PlanPath,
    out: Annotated[Path, Option(metavar="FILE", help="The relay table to write, a CSV file.")],
    ring: Annotated[int | None, common.ranged("ring", metavar="N", help="Put N relays around each site.")] = None,
    best: Annotated[
        int | None, common.ranged("best", metavar="N", help="Search for the N places that add the most.")
    ] = None,
    between: Annotated[
        tuple[str, str] | None, Option(metavar="A B", help="Find the place for one relay that joins two sectors.")
    ] = None,
    height_m: Annotated[float, Option(help="Each relay's antenna height.")] = DEFAULTS["height_m"],
    power_dbm: Annotated[float, Option(help="Each relay's power, before its antenna.")] = DEFAULTS["power_dbm"],
    gain_dbi: Annotated[float, Option(help="The gain of its omnidirectional antenna.")] = DEFAULTS["gain_dbi"],
    donor_gain_dbi: Annotated[
        float | None, Option(help="The gain of its antenna toward the donor; by default 10, or with --between its own.")
    ] = None,
    radius_km: Annotated[
        float | None, Option(help="How far each is computed; by default 5 km, or the plan's radius if less.")
    ] = None,
    level_dbm: Annotated[
        float | None,
        common.ranged("level_dbm", help="--ring: the site's signal at the ring; by default the edge of coverage."),
    ] = None,
    out_to_km: Annotated[
        float | None, common.ranged("out_to_km", help="--ring: the circle on which the ring should be unbroken.")
    ] = None,
    people: Annotated[bool, Option("--people", help="--best: seek people, not area.")] = False,
    candidates: Annotated[
        Path | None, Option(metavar="FILE", help="--best: a table of the points to choose among.")
    ] = None,
    tries: Annotated[
        int | None,
        common.ranged("tries", metavar="N", help="--best: how many promising places to sweep; by default 500."),
    ] = None,
    keep: Annotated[bool, Option("--keep", help="Add to the plan's own relays, and write those too.")] = False,
    as_json: common.Json = False,
    backend: common.Backend = "auto",
    threads: common.Threads = None,
    sets: common.Sets = None,
) -> None:
    """Propose relays, as a table that `run` takes as it is."""
    from ..workflows.relays import RelayRequest, propose_relays
    from ..workflows.relays.proposal import Design

    loaded = common.read_plan(plan, sets)
    design = Design(height_m, power_dbm, gain_dbi, donor_gain_dbi, radius_km)
    request = RelayRequest(
        ring=ring,
        level_dbm=level_dbm,
        out_to_km=out_to_km,
        best=best,
        between=between,
        people=people,
        candidates=candidates,
        tries=tries,
        keep=keep,
    )
    rows, sites, _ = proposal = propose_relays(loaded, out, request, design, backend=backend, threads=threads)
    if as_json:
        common.print_json(proposal._asdict())
    elif not rows:
        reason = (
            "there is no place from which it reaches both"
            if between
            else "no place with a sound donor link adds anything"
        )
        common.say(f"No relay helps: {reason}. Nothing was written.")
    elif between:
        margins = "expected_margin_db", "first_margin_db", "second_margin_db", "donor_margin_db"
        common.print_table(rows, ("site", "lat", "lon", *margins))
        common.say(f"The weaker hop has a margin of {rows[0]['expected_margin_db']:.1f} dB. Wrote {out}.")
    else:
        common.print_table(sites, list(sites[0]), len(sites)) if sites else _print_gains(rows, best or 0)
        common.say(f'Wrote {out}. To use it, add relays = "{out.name}" at the top of the plan.')
