"""A drive test's readings, each with the terms of its exact path."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ... import progress
from ...arrays import Array
from ...errors import InputError, did_you_mean, some_of
from ...geo.grid import Window, distance_m_between
from ...geo.landcover import NO_CODE
from ...inputs.columns import DRIVE_COLUMNS
from ...inputs.sectors import Sector
from ...inputs.table import read_table
from ...radio.models import MODELS
from ...study import budget
from ...study.land import Land, read_land
from ...study.masts import Mast
from ...study.study import Study
from ...sweep.backends import Backend
from ...sweep.paths import Paths

FEWEST_READINGS = 10


@dataclass(frozen=True)
class Readings:
    """Arrays with one entry for each reading. Losses are path losses."""

    server: Array
    site: Array
    lon: Array
    lat: Array
    east_m: Array  # from the site
    north_m: Array
    distance_m: Array
    frequency_mhz: Array
    code: Array  # of the land cover
    measured_db: Array
    planned_db: Array  # by the plan as it is
    fixed_db: Array  # the model and the land cover's losses
    diffraction_db: Array  # before its weight
    is_whole: Array  # whether the model takes the whole diffraction
    free_space_db: Array
    untuned_db: Array  # a column for each of MODELS

    def __len__(self) -> int:
        return len(self.server)

    def __getitem__(self, chosen: Array) -> "Readings":
        return Readings(*(getattr(self, field.name)[chosen] for field in fields(self)))


def _rows(study: Study, path: Path, left_out: dict[str, int]) -> dict[tuple[str, str | None], list[dict[str, Any]]]:
    """By site and sector."""
    plan, sites = study.plan, defaultdict(set)
    for sector in plan.sectors:
        sites[sector.site].add(sector.sector)
    defaults = {"site": plan.sectors[0].site} if len(sites) == 1 else {}
    required = ("lat", "lon", "site", "rx_dbm|path_loss_db")
    table = read_table(path, str(path), DRIVE_COLUMNS, required, plan.settings, study.warnings, defaults, plan.origin)
    groups, unknown = defaultdict(list), defaultdict(list)
    for place, row, _ in list(table.sound()):
        site, name = row["site"], row.get("sector")
        if name and name not in sites.get(site, ()) and len(sites.get(site, ())) == 1:
            study.warnings.add(
                f"{path.name} names sectors that {site} lacks in the plan; its one sector is used for them."
            )
            name = None
        if "rx_dbm" in row and "path_loss_db" in row:
            table.fault(
                place, "gives both rx_dbm and path_loss_db. Keep one, and list the other in tables.ignore_columns"
            )
        elif site not in sites:
            unknown[f"the plan has no enabled site {site!r}.{did_you_mean(site, sites)}"].append(place)
        elif name and name not in sites[site]:
            unknown[f"{site} has no sector {name!r} in the plan. It has {some_of(sorted(sites[site]))}."].append(place)
        else:
            groups[site, name].append(row)
    if unknown:
        raise InputError([f"{path}: {some_of(places, 3)}: {fault}" for fault, places in unknown.items()])
    table.settle(plan.settings.tables.skip_bad_rows, study.warnings)
    left_out["bad_rows"] = len(table.faults)
    return groups


def _floor_dbm(levels_dbm: Array) -> float:
    """A receiver reports all that it cannot hear as one lowest value, so readings pile up there."""
    values, counts = np.unique(levels_dbm[~np.isnan(levels_dbm)], return_counts=True)
    is_pile = len(values) > 3 and counts[0] >= max(5, 0.005 * counts.sum(), 3 * counts[1:4].max())
    return float(values[0]) if is_pile else -np.inf


def _terms(study: Study, paths: Paths, server: int, sector: Sector, given: Array) -> Readings:
    """`given` has rows of longitude, latitude, level and path loss."""
    settings, geometry, land, count = study.plan.settings, paths.geometry, paths.land, len(given)
    loss, method = paths.loss(sector), settings.propagation.method
    lossless_dbm = budget.budget_dbm(settings, sector) - paths.attenuation_db(sector)
    plain = settings.model_copy(
        update={"propagation": settings.propagation.model_copy(update={"offset_db": 0, "slope_db": 0})}
    )
    untuned_db = np.full((count, len(MODELS)), np.nan)
    for column, name in enumerate(MODELS):
        if not settings.propagation.tuned(name).fault(settings.receiver.height_m):
            other = replace(sector, model=name)
            counted_db = budget.counted_diffraction_db(other, *paths.walk(method, sector))
            untuned_db[:, column] = budget.path_loss(
                plain, other, geometry._replace(correction_db=0.0), counted_db
            ).path_loss_db
    return Readings(
        server=np.full(count, server),
        site=np.full(count, sector.site, object),
        lon=given[:, 0],
        lat=given[:, 1],
        east_m=geometry.east_m,
        north_m=geometry.north_m,
        distance_m=geometry.distance_m,
        frequency_mhz=np.full(count, sector.frequency_mhz),
        code=np.full(count, NO_CODE) if land.codes is None else land.at(land.codes, paths.cols, paths.rows),
        measured_db=np.where(np.isnan(given[:, 2]), given[:, 3], lossless_dbm - given[:, 2]),
        planned_db=loss.path_loss_db,
        fixed_db=loss.model_loss_db + geometry.clutter_db,
        diffraction_db=paths.diffraction_db(sector),
        is_whole=np.full(count, MODELS[sector.model].needs_whole_diffraction),
        free_space_db=loss.free_space_db,
        untuned_db=untuned_db,
    )


def _predict(study: Study, masts: Sequence[Mast], name: str | None, given: Array, backend: Backend) -> list[Readings]:
    """Each reading goes to the named sector, or else to the site's strongest there."""
    cols, rows = study.grid.from_crs(given[:, 0], given[:, 1])
    land: Land = read_land(study.scene, masts, Window.around(cols, rows), backend.threads)
    options = []
    for mast in masts:
        paths = Paths(study.scene, backend, mast, cols, rows, land=land)
        options += [
            (paths, *pair) for pair in zip(mast.servers, mast.sectors, strict=True) if name in (None, pair[1].sector)
        ]
    strongest = np.argmax([paths.signal_dbm(sector) for paths, _, sector in options], axis=0)
    return [_terms(study, *option, given)[strongest == index] for index, option in enumerate(options)]


def read_drive(
    study: Study, path: Path, backend: Backend, nearest_m: float, floor_dbm: float | None
) -> tuple[Readings, dict[str, int]]:
    """The usable readings, and how many were left out for each reason."""
    left_out = dict.fromkeys(("too_near", "out_of_reach", "at_floor"), 0)
    groups = {
        key: np.array([[row.get(name, np.nan) for name in ("lon", "lat", "rx_dbm", "path_loss_db")] for row in rows])
        for key, rows in _rows(study, path, left_out).items()
    }
    floor_dbm = _floor_dbm(np.concatenate(list(groups.values()))[:, 2]) if floor_dbm is None else floor_dbm
    parts, masts_of = [], defaultdict(list)
    for mast in study.masts:
        masts_of[mast.first.site].append(mast)
    with progress.task("Predicting the readings", len(groups)) as advance:
        for (site, name), given in sorted(groups.items(), key=lambda item: (item[0][0], item[0][1] or "")):
            masts = [mast for mast in masts_of[site] if any(name in (None, s.sector) for s in mast.sectors)]
            if not masts:  # the site lies beyond the map's bounds
                left_out["out_of_reach"] += len(given)
                continue
            distance_m = distance_m_between(masts[0].first.lon, masts[0].first.lat, given[:, 0], given[:, 1])
            reach_m = 1000 * min(s.radius_km for mast in masts for s in mast.sectors if name in (None, s.sector))
            is_usable = np.ones(len(given), bool)
            for reason, holds in zip(
                left_out, (distance_m < nearest_m, distance_m > reach_m, given[:, 2] <= floor_dbm), strict=False
            ):
                left_out[reason] += int((holds & is_usable).sum())
                is_usable &= ~holds
            parts += _predict(study, masts, name, given[is_usable], backend) if is_usable.any() else []
            advance(1)

    reasons = {
        "too_near": f"lie within {nearest_m:g} m of their site",
        "out_of_reach": "lie beyond their sector's radius",
        "at_floor": f"are at the receiver's floor of {floor_dbm:g} dBm, so the fit does not see the weakest places",
    }
    for reason, text in reasons.items():
        if left_out[reason]:
            study.warnings.add(f"{left_out[reason]:,} reading(s) are left out: they {text}.")
    if (count := sum(map(len, parts))) < FEWEST_READINGS:
        raise InputError(
            f"{path}: has {count} usable reading(s), and a fit needs at least {FEWEST_READINGS}; "
            f"{sum(left_out.values())} were left out. Add readings, or check their positions and radius_km."
        )
    readings = Readings(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Readings)))
    return readings[np.lexsort((readings.measured_db, readings.lat, readings.lon, readings.server))], left_out
