"""A drive test's readings, each with the terms of its exact path."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ... import progress
from ...arrays import Array
from ...errors import InputError
from ...geo.grid import Window, distance_m_between
from ...geo.landcover import NO_CODE
from ...inputs.channels import subcarriers_db
from ...inputs.sectors import Sector
from ...radio.models import MODELS
from ...study import budget
from ...study.land import Land, read_land
from ...study.masts import Mast
from ...study.study import Study
from ...sweep.backends import Backend
from ...sweep.paths import Paths
from .candidates import Candidate
from .log import origin_of, read_log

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
    fixed_db: Array  # the model, and the losses of land cover and clutter
    diffraction_db: Array  # before its weight
    is_whole: Array  # whether the model takes the whole diffraction
    free_space_db: Array
    others_db: Array  # [reading][candidate]: its own fixed_db, diffraction_db, free_space_db, and its loss untuned

    def __len__(self) -> int:
        return len(self.server)

    def __getitem__(self, chosen: Array) -> "Readings":
        return Readings(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def untuned_db(self, candidate: int) -> Array:
        return self.others_db[:, candidate, 3]

    def under(self, candidate: int, model: str) -> "Readings":
        fixed_db, diffraction_db, free_space_db, _ = self.others_db[:, candidate].T
        is_whole = np.full(len(self), MODELS[model].needs_whole_diffraction)
        return replace(
            self, fixed_db=fixed_db, diffraction_db=diffraction_db, free_space_db=free_space_db, is_whole=is_whole
        )


def _floor_dbm(levels_dbm: Array) -> float:
    """A receiver reports all that it cannot hear as one lowest value, so readings pile up there."""
    values, counts = np.unique(levels_dbm[~np.isnan(levels_dbm)], return_counts=True)
    is_pile = len(values) > 3 and counts[0] >= max(5, 0.005 * counts.sum(), 3 * counts[1:4].max())
    return float(values[0]) if is_pile else -np.inf


def _carrier_dbm(study: Study, sector: Sector, given: Array) -> Array:
    """RSRP is one subcarrier's share of the carrier that the plan's power is for."""
    share_db = None
    if sector.cellular and (sector.is_bandwidth_stated or "rs_power_dbm" in study.plan.tables["sites"].columns):
        share_db = -sector.cellular.rsrp_db
    elif sector.is_bandwidth_stated:
        share_db = subcarriers_db(sector.technology, sector.frequency_mhz, sector.bandwidth_mhz)
    if share_db is None and given["is_rsrp"].any():
        study.warnings.add(
            "The readings are RSRP, the power of one subcarrier, but some sectors state no LTE or NR bandwidth_mhz, so "
            "they are fitted as they are. If the plan's power is the whole carrier's, about 28 dB will pass for loss: "
            "add bandwidth_mhz."
        )
    return np.asarray(given["level_dbm"] + given["is_rsrp"] * (share_db or 0.0))


def _candidate_db(paths: Paths, sector: Sector) -> Array:
    loss, cover_db = paths.loss(sector), paths.geometry.clutter_db
    fixed_db = loss.model_loss_db + loss.receiver_clutter_db + cover_db
    untuned_db = budget.floored_db(
        fixed_db, loss.diffraction_db, loss.free_space_db, MODELS[sector.model].needs_whole_diffraction
    )
    return np.column_stack([fixed_db, paths.diffraction_db(sector), loss.free_space_db, untuned_db])


def _terms(
    study: Study, candidates: Sequence[Candidate], paths: Paths, server: int, sector: Sector, given: Array
) -> Readings:
    settings, geometry, land, count = study.plan.settings, paths.geometry, paths.land, len(given)
    loss = paths.loss(sector)
    lossless_dbm = budget.budget_dbm(settings, sector) - paths.attenuation_db(sector)
    level_dbm = _carrier_dbm(study, sector, given)
    others_db = [
        _candidate_db(paths.under(each.settings(study.plan)), replace(sector, model=each.model)) for each in candidates
    ]
    return Readings(
        server=np.full(count, server),
        site=np.full(count, sector.site, object),
        lon=given["lon"],
        lat=given["lat"],
        east_m=geometry.east_m,
        north_m=geometry.north_m,
        distance_m=geometry.distance_m,
        frequency_mhz=np.full(count, sector.frequency_mhz),
        code=np.full(count, NO_CODE) if land.codes is None else land.at(land.codes, paths.cols, paths.rows),
        measured_db=np.where(np.isnan(level_dbm), given["loss_db"], lossless_dbm - level_dbm),
        planned_db=loss.path_loss_db,
        fixed_db=loss.model_loss_db + loss.receiver_clutter_db + geometry.clutter_db,
        diffraction_db=paths.diffraction_db(sector),
        is_whole=np.full(count, MODELS[sector.model].needs_whole_diffraction),
        free_space_db=loss.free_space_db,
        others_db=np.stack(others_db, axis=1),
    )


def _predict(
    study: Study,
    candidates: Sequence[Candidate],
    masts: Sequence[Mast],
    name: str | None,
    given: Array,
    backend: Backend,
) -> list[Readings]:
    """Each reading goes to the named sector, or else to the site's strongest there."""
    cols, rows = study.grid.from_crs(given["lon"], given["lat"])
    land: Land = read_land(study.scene, masts, Window.around(cols, rows), backend.threads)
    options = []
    for mast in masts:
        paths = Paths(study.scene, backend, mast, cols, rows, land=land)
        options += [
            (paths, *pair) for pair in zip(mast.servers, mast.sectors, strict=True) if name in (None, pair[1].sector)
        ]
    strongest = np.argmax([paths.signal_dbm(sector) for paths, _, sector in options], axis=0)
    return [_terms(study, candidates, *option, given)[strongest == index] for index, option in enumerate(options)]


def read_drive(
    study: Study,
    candidates: Sequence[Candidate],
    drive: Any,
    backend: Backend,
    nearest_m: float,
    floor_dbm: float | None,
) -> tuple[Readings, dict[str, int]]:
    """The usable readings, and how many were left out for each reason."""
    groups, left_out, reasons = read_log(study.plan, drive, study.warnings)
    left_out = dict.fromkeys(("too_near", "out_of_reach", "at_floor"), 0) | left_out
    if floor_dbm is None:
        floor_dbm = _floor_dbm(np.concatenate([np.empty(0), *(given["level_dbm"] for given in groups.values())]))
    parts, masts_of = [], defaultdict(list)
    for mast in study.masts:
        masts_of[mast.first.site].append(mast)
    with progress.task("Predicting the readings", len(groups)) as advance:
        for (site, name), given in sorted(groups.items(), key=lambda item: (item[0][0], item[0][1] or "")):
            masts = [mast for mast in masts_of[site] if any(name in (None, s.sector) for s in mast.sectors)]
            if not masts:  # the site lies beyond the map's bounds
                left_out["out_of_reach"] += len(given)
                continue
            distance_m = distance_m_between(masts[0].first.lon, masts[0].first.lat, given["lon"], given["lat"])
            reach_m = 1000 * min(s.radius_km for mast in masts for s in mast.sectors if name in (None, s.sector))
            is_usable = np.ones(len(given), bool)
            for reason, holds in zip(
                left_out, (distance_m < nearest_m, distance_m > reach_m, given["level_dbm"] <= floor_dbm), strict=False
            ):
                left_out[reason] += int((holds & is_usable).sum())
                is_usable &= ~holds
            parts += _predict(study, candidates, masts, name, given[is_usable], backend) if is_usable.any() else []
            advance(1)

    reasons |= {
        "too_near": f"lie within {nearest_m:g} m of their site",
        "out_of_reach": "lie beyond their sector's radius",
        "at_floor": f"are at the receiver's floor of {floor_dbm:g} dBm, so the fit does not see the weakest places",
    }
    for reason, text in reasons.items():
        if left_out.get(reason):
            study.warnings.add(f"{left_out[reason]:,} reading(s) are left out: they {text}.")
    if (count := sum(map(len, parts))) < FEWEST_READINGS:
        causes = "".join(f" {left_out[key]:,} {text}." for key, text in reasons.items() if left_out.get(key))
        raise InputError(
            f"{origin_of(drive)}: has {count} usable reading(s), and a fit needs at least {FEWEST_READINGS}; "
            f"{sum(left_out.values())} were left out.{causes} Add readings, or check their positions and radius_km."
        )
    readings = Readings(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Readings)))
    return readings[np.lexsort((readings.measured_db, readings.lat, readings.lon, readings.server))], left_out
