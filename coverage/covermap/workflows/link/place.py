"""From a sector to a receiver at some place."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Numbers
from ...errors import InputError, Warnings
from ...geo.grid import distance_m_between
from ...geo.terrain import SEA_FLOOR_DOUBT
from ...inputs.plan import Plan
from ...inputs.sectors import Sector
from ...inputs.settings import Settings
from ...limits import RADIUS_CELLS, RADIUS_KM
from ...radio import fading
from ...radio.path import ENVIRONMENTS, field_over_level_db, wavelength_m
from ...radio.profiles import Profiles, clearing_mast_m
from ...study import budget, doubts, heights, rasters, receivers
from ...study.extent import lay_out
from ...study.masts import Mast, place
from ...study.scene import Scene
from ...study.study import prepare
from ...sweep.backends import Backend
from ...sweep.donors import link_relays
from ...sweep.paths import Paths


@dataclass(frozen=True)
class Link:
    terms: dict[str, Any]
    profiles: Profiles
    lat: float
    lon: float

    @property
    def title(self) -> str:
        form = "{sector} to {lat:.5f}, {lon:.5f}: {frequency_mhz:g} MHz, {model}, {environment}"
        form = "{sector} to {to_sector}: {frequency_mhz:g} MHz, {model}" if "to_sector" in self.terms else form
        return form.format(**self.terms, lat=self.lat, lon=self.lon)


def plain(numbers: Mapping[str, Any]) -> dict[str, float]:
    return {key: round(float(np.ravel(value)[0]), 6) + 0.0 for key, value in numbers.items()}


def scene_for(plan: Plan, sector: Sector, lat: float, lon: float, warnings: Warnings) -> tuple[Scene, Mast]:
    """Only this path needs terrain, but on the grid that the map has."""
    settings, distance_m = plan.settings, float(distance_m_between(sector.lon, sector.lat, lon, lat))
    if distance_m > min(1000 * RADIUS_KM, RADIUS_CELLS * settings.area.resolution_m):
        raise InputError(
            f"--to {lat:g},{lon:g} is {distance_m / 1000:,.0f} km from {sector.name}, beyond the limits. It is LAT,LON."
        )
    sources, grid = rasters.local_terrain(plan, warnings), lay_out(plan, Warnings())[0]
    masts = place(
        grid, [(1, replace(sector, radius_km=max(distance_m, settings.area.resolution_m) / 1000))], plan.corrections
    )
    terrain = rasters.open_terrain(plan, sources, grid, masts, warnings, whole_reach=False)
    scene = Scene(settings, grid, terrain, rasters.open_land_cover(plan, grid, masts, warnings))
    return scene, masts[0]


def model_terms(paths: Paths, sector: Sector) -> dict[str, Any]:
    model = budget.profile_model(paths.scene.settings, sector)
    if not model or not (found := budget.prediction(paths.scene.settings, sector, paths.read(sector))):
        return {}
    flags = [text for bit, text in enumerate(model.flags) if int(found.flags[0]) >> bit & 1]
    return {"mode": model.modes[found.mode[0]], "flags": flags, "model_terms": plain(found.terms)}


def clearances(profiles: Profiles, sector: Sector) -> dict[str, float]:
    shares = {"line_of_sight": 0, "60_percent_fresnel": 0.6, "whole_fresnel": 1}
    wave_m = wavelength_m(sector.frequency_mhz)
    return {f"mast_for_{name}_m": clearing_mast_m(profiles, wave_m, share) for name, share in shares.items()}


def in_own_terms(settings: Settings, sector: Sector, signal_dbm: Numbers) -> dict[str, Numbers]:
    terms: dict[str, Numbers] = {"rsrp_dbm": signal_dbm + sector.cellular.rsrp_db} if sector.cellular else {}
    if settings.receiver.threshold_dbuv_m is not None or "field_strength" in (settings.output.layers or ()):
        terms["field_strength_dbuv_m"] = signal_dbm + field_over_level_db(
            sector.frequency_mhz, settings.receiver.gain_dbi
        )
    return terms


def trace_link(plan: Plan, name: str, lat: float, lon: float, backend: Backend) -> Link:
    plan = heights.settled(plan)
    sector, settings, warnings = plan.sector(name), plan.settings, Warnings(plan.warnings)
    distance_m = float(distance_m_between(sector.lon, sector.lat, lon, lat))
    scene, mast = scene_for(plan, sector, lat, lon, warnings)
    if distance_m > 1000 * sector.radius_km:
        warnings.add(
            f"The point is beyond the {sector.radius_km:g} km radius of {sector.name}, where the map shows none of it."
        )
    if sector.relay:
        study = prepare(plan)
        sector = link_relays(study, [mast for mast in study.relay_masts if mast.first is sector], backend)[0].mast.first
        mast = replace(mast, sectors=(replace(sector, radius_km=mast.first.radius_km),))
        warnings.add(f"{sector.name} is a relay: this is the link from it to the handset, without its donor link.")

    cols, rows = scene.grid.from_crs(np.array([lon]), np.array([lat]))
    paths, terrain = Paths(scene, backend, mast, cols, rows), scene.terrain
    if receivers.is_buried(settings, paths.far_ground_m)[0]:
        raise InputError(
            f"The ground at {lat:g}, {lon:g} is at {paths.far_ground_m[0]:.0f} m, above receiver.height_amsl_m."
        )
    model, indoors = budget.profile_model(settings, sector), receivers.indoors(settings, sector)
    loss, geometry, land, profiles = (
        paths.loss(sector),
        paths.geometry,
        paths.land,
        next(paths.profiles(model=model))[1],
    )
    signal_dbm = float(paths.signal_dbm(sector)[0])
    outdoor_db = settings.fading.sigma_db if land.sigma_db is None else float(land.at(land.sigma_db, cols, rows)[0])
    sigma_db, fast_db = math.hypot(outdoor_db, indoors.sigma_db), budget.fast_margin_db(settings)
    probability = float(fading.probability(signal_dbm - sector.threshold_dbm(settings.receiver) - fast_db, sigma_db))
    cover = None if geometry.environment is None else (*ENVIRONMENTS, None)[int(geometry.environment[0])]
    path = budget.path_of(settings, sector, cover)
    doubts.warn_of_environment(plan, warnings)
    for doubt in doubts.path_doubts(settings, sector, distance_m, profiles.ground_m, signal_dbm):
        warnings.add(doubt)
    if terrain and terrain.may_be_sea_floor(profiles.ground_m[:, 0], np.array(lon), np.array(lat)).mean() > 0.005:
        warnings.add(f"Part of the path {SEA_FLOOR_DOUBT}")

    shadow_db = sigma_db * fading.normal_quantile(settings.fading.target_probability)
    numbers = {
        "distance_m": distance_m,
        "bearing_deg": np.degrees(np.arctan2(geometry.east_m, geometry.north_m)) % 360,
        "site_ground_m": paths.site_ground_m,
        "receiver_ground_m": paths.site_ground_m + geometry.rise_m,
        "eirp_dbm": sector.eirp_dbm,
        "antenna_attenuation_db": paths.attenuation_db(sector),
        **loss._asdict(),
        "clutter_db": geometry.clutter_db,
        "correction_db": geometry.correction_db,
        "receiver_gain_dbi": settings.receiver.gain_dbi,
        "indoor_loss_db": indoors.loss_db,
        "signal_dbm": signal_dbm,
        **in_own_terms(settings, sector, signal_dbm),
        "threshold_dbm": sector.threshold_dbm(settings.receiver),
        "sigma_db": sigma_db,
        "shadow_margin_db": shadow_db,
        "fast_fading_margin_db": fast_db,
        "margin_db": signal_dbm - sector.threshold_dbm(settings.receiver) - fast_db - shadow_db,
        "probability": probability,
        **clearances(profiles, sector),
    }
    terms = {
        "sector": sector.name,
        "model": sector.model,
        "environment": path.environment,
        "frequency_mhz": sector.frequency_mhz,
    }
    terms |= plain(numbers) | model_terms(paths, sector)
    terms |= {"covered": probability >= settings.fading.target_probability, "warnings": warnings}
    return Link(terms, profiles, lat, lon)
