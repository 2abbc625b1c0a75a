"""The places where relays add the most, with every gain from the real sweep."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...engine import Engine
from ...errors import Concern, some_of
from ...geo.grid import Window
from ...inputs.columns import CANDIDATE_COLUMNS
from ...inputs.sectors import Sector
from ...inputs.tables import Kind, origin_of, read_table
from ...layers import nodata
from ...planning.cover import MaxCover
from ...planning.prospects import BEYOND, Prospects, high_ground, prospects, spread_out
from ...study.masts import place
from ...study.study import Study
from .proposal import Design, connect, proposed_row


class Search(NamedTuple):
    wanted: int
    people: bool
    candidates: Any  # a table, or None
    tries: int


def _given(study: Study, source: Any, design: Design) -> list[Sector]:
    plan = study.plan
    origin = origin_of(source, "the candidates")
    kind = Kind(CANDIDATE_COLUMNS, ("lat", "lon"))
    table = read_table(source, origin, kind, plan.settings, study.warnings)
    table.settle(plan.settings.tables.skip_bad_rows, study.warnings)
    relays, outside = [], []
    for where, row, _ in table.sound():
        point = study.grid.from_crs(row["lon"], row["lat"])
        is_on_map = study.grid.window.holds(*point)
        if is_on_map and (not study.regions or study.regions.inside(Window.around(*point)).all()):
            own = replace(design, height_m=row.get("height_m", design.height_m))
            relays.append(own.at(plan, row.get("site", ""), row["lat"], row["lon"]))
        else:
            outside.append(where)
    if outside:
        text = f"{origin}: {some_of(outside)}: outside the map or the boundary, so not tried."
        study.warnings.add(Concern.SEARCH, text)
    return relays


def _open_whole_map(engine: Engine) -> None:
    """Relays reach parts of it that no site does."""
    grid = engine.study.grid
    whole = engine.study.grid.window
    middle_col = np.array(whole.left + whole.width / 2)
    middle_row = np.array(whole.top + whole.height / 2)
    lon, lat = map(float, grid.to_crs(middle_col, middle_row))
    cell_km = math.sqrt(grid.cell_areas_km2(engine.study.masts[0].cell)[0, 0])
    across_km = math.hypot(*whole.shape) / 2 * cell_km
    disc = replace(engine.study.plan.sectors[0], lon=lon, lat=lat, radius_km=across_km)
    engine.widen(place(grid, [(0, disc)]))


def _chosen(study: Study, found: Prospects, search: Search) -> list[tuple[int, dict[str, float]]]:
    """The most useful first, each with what it adds to those before it."""
    cover = MaxCover(list(found.members), found.prizes, lambda: False)
    weights = {"km2": found.areas_km2}
    if study.people:
        weights["people"] = found.lattice.weights(study, found.ids, with_people=True)[1]
    is_open = np.ones(len(found.ids), bool)
    chosen = []
    for at, _ in cover.in_order(cover.swapped(cover.extended([], search.wanted))):
        gained = found.members[at][is_open[found.members[at]]]
        is_open[gained] = False
        chosen.append(
            (
                found.tried[at],
                {f"expected_{unit}": round(float(each[gained].sum()), 4) for unit, each in weights.items()},
            )
        )
    return chosen


def best_places(engine: Engine, search: Search, design: Design) -> list[dict[str, Any]]:
    """Rows for the relays."""
    store = engine.map().store
    study = engine.study
    is_given = search.candidates is not None

    def states_of(block: Window) -> Array:
        state_layer = "relay_extension" if "relay_extension" in store else "best_server"
        cells = store.read(state_layer, block)
        return np.where(cells == nodata(cells.dtype.name), BEYOND, cells > 0)

    _open_whole_map(engine)
    if is_given:
        relays = _given(study, search.candidates, design)
    else:
        cells, apart_cells = high_ground(engine, study.grid.window, states_of, search.people, design.height_m)
        positions = np.transpose(study.grid.to_crs(*cells)).tolist()
        relays = [design.at(study.plan, "", lat, lon) for lon, lat in positions]
    are_indoors = engine.are_indoors(relays)
    outdoors = [relay for relay, is_in in zip(relays, are_indoors, strict=True) if not is_in]
    if is_given and len(outdoors) < len(relays):
        study.warnings.add(
            Concern.OBSTACLES,
            f"{len(relays) - len(outdoors)} candidate(s) lie inside buildings, and are not tried. "
            "Raise their height_m.",
        )
    relays = outdoors
    links = [link for link in connect(engine, relays) if link.works]
    if not is_given:
        tries = max(search.tries, 10 * search.wanted)
        mast_cells = np.array([link.mast.frame[:2] for link in links])
        apart = spread_out(mast_cells.T, tries, 1.5 * apart_cells)
        links = [links[at] for at in dict.fromkeys([*apart, *range(len(links))])][:tries]
    elif len(links) < len(relays):
        study.warnings.add(
            Concern.SEARCH, f"{len(relays) - len(links)} of {len(relays)} candidate(s) have no sound donor link."
        )

    candidates = [[link.mast] for link in links]
    found = prospects(engine, candidates, study.grid.window, states_of, search.people, False)
    if found.lacking:
        study.warnings.add(
            Concern.SEARCH,
            f"{len(found.lacking)} place(s) were left out because the terrain ends within a relay's radius of them.",
        )
    if found.lattice.stride > 1:
        study.warnings.add(
            Concern.SEARCH,
            f"For lack of memory, the gains are from one cell in {found.lattice.stride**2}. Set area.bounds.",
        )
    rows = []
    taken = {sector.site for sector in (*study.plan.sectors, *study.plan.relays)}
    for at, gains in _chosen(study, found, search):
        numbered = (f"Relay-{number}" for number in range(1, len(taken) + 2))
        names = (links[at].mast.first.site, *numbered)
        free_name = next(name for name in names if name and name not in taken)
        rows.append(proposed_row(links[at], **gains) | {"site": free_name})
        taken.add(rows[-1]["site"])
    return rows
