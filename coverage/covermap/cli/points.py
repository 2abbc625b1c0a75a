from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from . import common


def points(
    plan: common.PlanPath,
    table: Annotated[
        Path, Argument(metavar="TABLE", help="The places: lat and lon, perhaps height_m and gain_dbi; or a GPX track.")
    ],
    out: Annotated[Path, Option(metavar="FILE", help="The table to write, .csv or .gpkg.")],
    sheet: Annotated[str | None, Option(metavar="NAME", help="The table's sheet or layer, if it has several.")] = None,
    encoding: Annotated[str | None, Option(metavar="NAME", help="The table's code page, if it is not UTF-8.")] = None,
    backend: common.Backend = "auto",
    threads: common.Threads = None,
    sets: common.Sets = None,
) -> None:
    """Find the signal at each of a table of places, by exact paths."""
    from ..workflows.points import Options, points_to_file

    found = points_to_file(
        common.read_plan(plan, sets), table, out, Options(backend, threads), sheet=sheet, encoding=encoding
    )
    if rows := [stretch.row for stretch in found.stretches]:
        common.print_table(rows, list(rows[0]))
        covered_km = sum(row["length_km"] for row in rows if row["covered"] == "yes")
        common.say(f"{covered_km:,.1f} of the track's {rows[-1]['to_km']:,.1f} km are covered.")
    covered = int((found.columns["covered"] == "yes").sum())
    common.say(f"{covered:,} of {len(found.lon):,} place(s) are covered. Wrote {out}.")
