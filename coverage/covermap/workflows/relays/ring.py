"""A ring of relays around each site, at the edge of its signal."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine import Engine
from ...errors import Concern, option, some_of
from ...geo.grid import travel
from ...inputs.sectors import Sector
from ...radio.sums.capacity import unbroken_ring
from ...study import budget
from ...study.masts import Mast
from .proposal import Design, connect, proposed_row

MOST_STEPS = 500  # along each bearing

ROOF_POLE_M = 3.0


def _ring_of(engine: Engine, masts: Sequence[Mast], count: int, level_dbm: float, design: Design) -> list[Sector]:
    """On each bearing, the farthest point at which a handset gets `level_dbm` from the site."""
    site = masts[0].first
    study = engine.study
    grid = engine.study.grid
    last_m = min(mast.radius_m for mast in masts) - 2 * grid.resolution_m
    steps = int(np.clip(last_m / grid.resolution_m, 2, MOST_STEPS))
    distances_m = np.linspace(0, last_m, steps)[1:]
    bearings_deg = np.arange(count) * 360 / count
    lon, lat = travel(site.lon, site.lat, bearings_deg[:, None], distances_m)
    cols, rows = grid.from_crs(lon.ravel(), lat.ravel())
    on_map = grid.window.grown(-1).holds(cols, rows)
    cols = np.where(on_map, cols, masts[0].frame.col)
    rows = np.where(on_map, rows, masts[0].frame.row)
    handsets = engine.handsets(masts, cols, rows)
    paths = [terms for mast in masts for terms in engine.paths(mast, handsets)]
    sectors = [terms.sector for terms in paths]
    levels_dbm = [terms.signal_dbm.reshape(lon.shape) for terms in paths]
    reaches = np.max(levels_dbm, axis=0) >= level_dbm
    strongest = np.argmax(levels_dbm, axis=0)
    reaches &= on_map.reshape(lon.shape)
    if study.regions:
        import shapely

        boundary = shapely.union_all(shapely.make_valid(study.regions.shapes))
        reaches &= shapely.contains_xy(boundary, cols, rows).reshape(lon.shape)
    doubts = {
        f"the signal never reaches {level_dbm:.1f} dBm, so no relay is placed": ~reaches.any(axis=1),
        f"the radius ends before the signal falls to {level_dbm:.1f} dBm, so the relay stands at the radius": reaches[
            :, -1
        ],
    }
    for doubt, holds in doubts.items():
        if holds.any():
            study.warnings.add(
                Concern.RELAY, f"{site.site}, bearing(s) {some_of([f'{b:g}°' for b in bearings_deg[holds]])}: {doubt}."
            )
    return [
        design.at(
            study.plan,
            f"{site.site}-R{ray + 1}",
            float(lat[ray, at]),
            float(lon[ray, at]),
            sectors[strongest[ray, at]].name,
        )
        for ray in range(count)
        for at in np.flatnonzero(reaches[ray])[-1:]
    ]


def _on_roofs(engine: Engine, relays: list[Sector]) -> list[Sector]:
    """A ring's places are fixed, so one that falls in a taller building stands on that."""
    return [
        replace(relay, height_m=round(roof_m + ROOF_POLE_M, 1)) if relay.height_m < roof_m else relay
        for relay, roof_m in zip(relays, engine.roofs_m(relays), strict=True)
    ]


def rings(
    engine: Engine, count: int, level_dbm: float | None, out_to_km: float | None, design: Design
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The relays' rows, and for each site how many would make its ring unbroken on level ground."""
    study = engine.study
    settings = engine.study.plan.settings
    if level_dbm is None:
        level_dbm = budget.needed_dbm(settings, study.masts[0].first)
    else:
        level_dbm = level_dbm
    by_site = defaultdict(list)
    rows = []
    sites = []
    for mast in study.masts:
        by_site[mast.first.site].append(mast)
    for site, masts in by_site.items():
        ring = _ring_of(engine, masts, count, level_dbm, design)
        links = connect(engine, _on_roofs(engine, ring))
        if failing := [link.mast.first.name for link in links if not link.works]:
            study.warnings.add(
                Concern.RELAY,
                f"The donor link of {some_of(failing)} falls short. "
                f"Raise {option('level_dbm')} or {option('donor_gain_dbi')}.",
            )
        if links:
            rows += [proposed_row(link) for link in links]
            ring_km = float(np.median([link.distance_m for link in links])) / 1000
            range_km = budget.level_range_km(
                settings, links[0].mast.first, budget.needed_dbm(settings, links[0].mast.first)
            )
            edge_km = out_to_km or ring_km + range_km / 2
            sites.append(
                {
                    "site": site,
                    "relays": len(links),
                    "ring_km": ring_km,
                    "relay_range_km": range_km,
                    "out_to_km": edge_km,
                    "unbroken_ring_needs": unbroken_ring(ring_km, range_km, edge_km),
                }
            )
    return rows, sites
