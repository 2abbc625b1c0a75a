"""A drive test's readings, each with the terms of its exact path."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ... import progress
from ...arrays import Array
from ...engine import Engine, Terms
from ...errors import Concern, InputError
from ...geo.grid import distance_m_between
from ...geo.landcover import NO_CODE
from ...inputs.bands.channels import subcarriers_db
from ...inputs.sectors import Sector
from ...inputs.tables import origin_of
from ...planning.calibration.candidates import Candidate
from ...planning.calibration.fit import depth_db_of
from ...planning.calibration.readings import FEWEST_READINGS, DriveTest
from ...radio.models import MODELS
from ...study import receivers
from ...study.masts import Mast
from ...study.study import Study
from .log import read_log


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
            Concern.CALIBRATION,
            "The readings are RSRP, the power of one subcarrier, but some sectors state no LTE or NR bandwidth_mhz, so "
            "they are fitted as they are. If the plan's power is the whole carrier's, about 28 dB will pass for loss: "
            "add bandwidth_mhz.",
        )
    return np.asarray(given["level_dbm"] + given["is_rsrp"] * (share_db or 0.0))


def _fixed_db(terms: Terms) -> Array:
    clear_air_db = terms.model_loss_db + terms.receiver_clutter_db + terms.walks.geometry.clutter_db
    return np.asarray(clear_air_db + terms.air_db)


def _by_depth(engine: Engine, terms: Terms) -> Array:
    """The loss is nearly linear in `depth_db`, and exactly so where the ground is clear."""
    walks = terms.walks
    if not MODELS[terms.sector.model].needs_obstacles:
        return np.zeros(len(walks.east_m))
    propagation = walks.settings.propagation
    deeper = propagation.model_copy(update={"depth_db": depth_db_of(propagation) + 1})
    settings = walks.settings.model_copy(update={"propagation": deeper})
    found = engine.paths(walks.mast, walks.to, settings)
    return np.asarray(found[terms.index].model_loss_db - terms.model_loss_db)


def _candidate_db(engine: Engine, own: Terms, candidate: Candidate) -> Array:
    sectors = (replace(own.sector, model=candidate.model),)
    mast = replace(own.walks.mast, sectors=sectors, correction=None)
    (terms,) = engine.paths(mast, own.walks.to, candidate.settings(engine.study.plan))
    return np.column_stack(
        [
            _fixed_db(terms),
            terms.diffraction_db,
            terms.free_space_db + terms.air_db,
            terms.path_loss_db,
            _by_depth(engine, terms),
        ]
    )


def _readings(
    engine: Engine,
    candidates: Sequence[Candidate],
    terms: Terms,
    server: int,
    given: Array,
) -> DriveTest:
    walks = terms.walks
    sector = terms.sector
    count = len(given)
    lossless_dbm = terms.signal_dbm + terms.path_loss_db + terms.indoor_loss_db  # outdoors
    level_dbm = _carrier_dbm(engine.study, sector, given)
    return DriveTest(
        server=np.full(count, server),
        site=np.full(count, sector.site, object),
        sector=np.full(count, sector.sector, object),
        lon=given["lon"],
        lat=given["lat"],
        east_m=walks.east_m,
        north_m=walks.north_m,
        distance_m=walks.distance_m,
        frequency_mhz=np.full(count, sector.frequency_mhz),
        code=np.full(count, NO_CODE) if walks.to.codes is None else walks.to.codes,
        measured_db=np.where(np.isnan(level_dbm), given["loss_db"], lossless_dbm - level_dbm),
        is_level=~np.isnan(level_dbm),
        planned_db=terms.path_loss_db,
        fixed_db=_fixed_db(terms),
        diffraction_db=terms.diffraction_db,
        is_whole=np.full(count, MODELS[sector.model].needs_whole_diffraction),
        free_space_db=terms.free_space_db + terms.air_db,
        by_depth=_by_depth(engine, terms),
        others_db=np.stack([_candidate_db(engine, terms, candidate) for candidate in candidates], axis=1),
    )


def _predict(
    engine: Engine, candidates: Sequence[Candidate], masts: Sequence[Mast], name: str | None, given: Array
) -> Iterator[DriveTest]:
    """Each reading goes to the named sector, or else to the site's strongest there."""
    handsets = engine.handsets(masts, *engine.study.grid.from_crs(given["lon"], given["lat"]))
    options = [
        (server, terms)
        for mast in masts
        for server, terms in zip(mast.servers, engine.paths(mast, handsets), strict=True)
        if name in (None, terms.sector.sector)
    ]
    strongest = np.argmax([terms.signal_dbm for _, terms in options], axis=0)
    for index, (server, terms) in enumerate(options):
        if len(at := np.flatnonzero(strongest == index)):
            own = engine.paths(terms.walks.mast, handsets.take(at))[terms.index]
            yield _readings(engine, candidates, own, server, given[at])


def read_drive(
    engine: Engine,
    candidates: Sequence[Candidate],
    drive: Any,
    nearest_m: float,
    floor_dbm: float | None,
    indoors: bool,
) -> tuple[DriveTest, dict[str, int]]:
    """The usable readings, and how many were left out for each reason."""
    study = engine.study
    groups, left_out, reasons = read_log(study.plan, drive, study.warnings)
    left_out = dict.fromkeys(("too_near", "out_of_reach", "at_floor"), 0) | left_out
    if floor_dbm is None:
        levels_dbm = [np.empty(0), *(given["level_dbm"] for given in groups.values())]
        floor_dbm = _floor_dbm(np.concatenate(levels_dbm))
    parts = list[DriveTest]()
    masts_of = defaultdict(list)
    for mast in study.masts:
        masts_of[mast.first.site].append(mast)
    with progress.task("Predicting the readings", len(groups)) as advance:
        in_order = sorted(groups.items(), key=lambda item: (item[0][0], item[0][1] or ""))
        for (site, name), given in in_order:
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
            parts += _predict(engine, candidates, masts, name, given[is_usable]) if is_usable.any() else []
            advance(1)

    reasons |= {
        "too_near": f"lie within {nearest_m:g} m of their site",
        "out_of_reach": "lie beyond their sector's radius",
        "at_floor": f"are at the receiver's floor of {floor_dbm:g} dBm, so the fit does not see the weakest places",
    }
    for reason, text in reasons.items():
        if left_out.get(reason):
            message = f"{left_out[reason]:,} reading(s) are left out: they {text}."
            study.warnings.add(Concern.LEFT_OUT, message)
    if (count := sum(map(len, parts))) < FEWEST_READINGS:
        causes = "".join(f" {left_out[key]:,} {text}." for key, text in reasons.items() if left_out.get(key))
        raise InputError(
            f"{origin_of(drive, 'the drive test')}: has {count} usable reading(s), "
            f"and a fit needs at least {FEWEST_READINGS}; "
            f"{sum(left_out.values())} were left out.{causes} Add readings, or check their positions and radius_km."
        )
    names = [field.name for field in fields(DriveTest)]
    joined = (np.concatenate([getattr(part, name) for part in parts]) for name in names)
    readings = DriveTest(*joined)
    if indoors:  # the plan's walls stood in these paths
        walls_db = np.array([receivers.indoors(study.plan.settings, sector).loss_db for sector in study.plan.sectors])
        outdoors_db = readings.measured_db - walls_db[readings.server - 1] * readings.is_level
        readings = replace(readings, measured_db=outdoors_db)
    order = np.lexsort((readings.measured_db, readings.lat, readings.lon, readings.server))
    return readings[order], left_out
