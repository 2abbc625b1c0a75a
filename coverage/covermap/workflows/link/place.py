"""From a sector to a receiver at some place."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Array, Numbers
from ...engine import Engine, Places, Terms
from ...engine.exact.paths import built_along, profile_of
from ...errors import Concern, InputError, Warnings, option, printable
from ...geo.grid import distance_m_between, travel
from ...inputs.sectors import Sector
from ...inputs.settings import RAY_TRACING, Settings
from ...limits import RADIUS_CELLS, RADIUS_KM
from ...radio.models import MODELS
from ...radio.path import ENVIRONMENTS, wavelength_m
from ...radio.profiles import Profiles, clearing_heights_m
from ...radio.service import Need
from ...study import budget, doubts, receivers
from ...study.masts import place
from ..points.answers import quality_columns, quality_layers


@dataclass(frozen=True)
class Link:
    terms: dict[str, Any]
    profiles: Profiles
    lat: float
    lon: float
    is_built: Array  # for each sample

    @property
    def title(self) -> str:
        form = "{sector} to {lat:.5f}, {lon:.5f}: {frequency_mhz:g} MHz, {model}, {environment}"
        model = MODELS[self.terms["model"]]
        form = form if model.reads_environment else form.removesuffix(", {environment}")
        is_hop = "to_sector" in self.terms
        form = "{sector} to {to_sector}: {frequency_mhz:g} MHz, {model}" if is_hop else form
        return printable(form.format(**self.terms, lat=self.lat, lon=self.lon), one_line=True)


def plain(numbers: Mapping[str, Any]) -> dict[str, float]:
    return {key: round(float(np.ravel(value)[0]), 6) + 0.0 for key, value in numbers.items()}


def reach_out(engine: Engine, sector: Sector, lat: float, lon: float) -> float:
    """Opens the terrain under a path, which is all that it needs. Returns its length in metres."""
    distance_m = float(distance_m_between(sector.lon, sector.lat, lon, lat))
    if distance_m > min(1000 * RADIUS_KM, RADIUS_CELLS * engine.study.grid.resolution_m):
        raise InputError(
            f"{option('to')} {lat:g},{lon:g} is {distance_m / 1000:,.0f} km from {sector.name}, beyond the limits. "
            "It is LAT,LON."
        )
    engine.widen_along([(sector, lon, lat)])
    return distance_m


def model_terms(settings: Settings, sector: Sector, profiles: Profiles) -> dict[str, Any]:
    if not (model := budget.profile_model(settings, sector)):
        return {}
    found = budget.predicted(settings, sector, model, model.read(profiles))
    flags = [text for bit, text in enumerate(model.flags) if int(found.flags[0]) >> bit & 1]
    return {"mode": model.modes[found.mode[0]], "flags": flags, "model_terms": plain(found.terms)}


def clearances(profiles: Profiles, sector: Sector) -> dict[str, float]:
    shares = {"line_of_sight": 0, "60_percent_fresnel": 0.6, "whole_fresnel": 1}
    wave_m = wavelength_m(sector.frequency_mhz)
    found_m = {name: clearing_heights_m(profiles, wave_m, share) for name, share in shares.items()}
    ends = enumerate(("mast", "receiver"))
    return {f"{end}_for_{name}_m": heights_m[at] for at, end in ends for name, heights_m in found_m.items()}


def aimed(sector: Sector, bearing_deg: float, elevation_deg: float) -> Sector:
    """With its beam on that direction. An antenna that sends all round stays as it is."""
    antenna = sector.antenna
    if antenna.azimuth_deg is None:
        return sector
    of_pattern_deg = antenna.pattern.electrical_tilt_deg if antenna.pattern else 0
    built_in_deg = antenna.electrical_tilt_deg + of_pattern_deg
    azimuth_deg = round(bearing_deg, 3)
    tilt_deg = round(-elevation_deg - built_in_deg, 3)
    return replace(sector, antenna=replace(antenna, azimuth_deg=azimuth_deg, tilt_deg=tilt_deg))


def aims_of(*sectors: Sector) -> dict[str, Any]:
    turned = (sector for sector in sectors if sector.antenna.azimuth_deg is not None)
    return {"aims": {s.name: {"azimuth_deg": s.antenna.azimuth_deg, "tilt_deg": s.antenna.tilt_deg} for s in turned}}


def obstacle_of(link: Link, sector: Sector) -> dict[str, float] | None:
    """Where the ground stands furthest into the first Fresnel zone; None if it stays out of the
    inner 60 %."""
    chord = link.profiles.as_seen.main_chord()
    nu = float(chord.edge()[0]) * (2 / wavelength_m(link.terms["frequency_mhz"])) ** 0.5
    if not nu > -0.6 * 2**0.5:
        return None
    lon, lat = travel(sector.lon, sector.lat, link.terms["bearing_deg"], float(chord.x[0]))
    return plain({"lat": lat, "lon": lon, "distance_m": chord.x[0]})


def _numbers(terms: Terms, profiles: Profiles) -> dict[str, Any]:
    settings = terms.walks.settings
    sector = terms.sector
    need = terms.need
    signal_dbm = terms.signal_dbm
    downlink_db, uplink_db = budget.margins_db(settings, sector, need, signal_dbm)
    return {
        "bearing_deg": terms.bearing_deg,
        "elevation_deg": -terms.depression_deg,
        "receiver_elevation_deg": terms.elevation_deg,
        "site_ground_m": terms.walks.site_ground_m,
        "receiver_ground_m": terms.walks.to.ground_m,
        "eirp_dbm": sector.eirp_dbm,
        "antenna_attenuation_db": terms.attenuation_db,
        "effective_height_m": terms.effective_height_m,
        "model_loss_db": terms.model_loss_db,
        "tuning_db": terms.tuning_db,
        "diffraction_db": settings.propagation.diffraction_weight * terms.diffraction_db,
        "free_space_db": terms.free_space_db,
        "receiver_clutter_db": terms.receiver_clutter_db,
        "air_db": terms.air_db,
        "path_loss_db": terms.path_loss_db,
        "clutter_db": terms.walks.geometry.clutter_db,
        "correction_db": terms.walks.geometry.correction_db,
        "receiver_gain_dbi": settings.receiver.gain_dbi,
        "indoor_loss_db": terms.indoor_loss_db,
        "signal_dbm": signal_dbm,
        **budget.in_own_terms(settings, sector, signal_dbm),
        "fast_fading_margin_db": need.fast_margin_db,
        **against(need, signal_dbm),
        "threshold_dbm": sector.downlink_threshold_dbm(settings.receiver),
        "margin_db": downlink_db,
        "uplink_margin_db": uplink_db,
        **clearances(profiles.as_seen, sector),
    }


def against(need: Need, signal_dbm: Array) -> dict[str, Numbers]:
    return {
        "threshold_dbm": need.threshold_dbm,
        "sigma_db": need.sigma_db,
        "shadow_margin_db": need.shadow_margin_db,
        "margin_db": need.margin_db(signal_dbm),
        "probability": need.probability(signal_dbm),
    }


def _quality(engine: Engine, sector: Sector, lat: float, lon: float, warnings: Warnings) -> dict[str, Any]:
    """On this sector's own carrier, if it serves the place."""
    plan = engine.study.plan
    if sector.relay or not (outputs := quality_layers(plan, plan.is_cellular) or ["sinr"] * bool(sector.cellular)):
        return {}
    try:
        columns = quality_columns(plan, engine.quality_at(sector, lon, lat, outputs))
    except InputError as error:
        text = f"There is no SINR, since an interferer's path cannot be worked out. {error}"
        warnings.add(Concern.TERRAIN, text)
        return {}
    return {
        key: None if cell == "" or cell != cell else cell for key, values in columns.items() for cell in values.tolist()
    }


def trace_link(engine: Engine, name: str, lat: float, lon: float, aim: bool = False) -> Link:
    plan, grid = engine.study.plan, engine.study.grid
    sector = plan.sector(name)
    settings = plan.settings
    distance_m = reach_out(engine, sector, lat, lon)
    warnings = Warnings(engine.study.warnings)
    if distance_m > 1000 * sector.radius_km:
        warnings.add(
            Concern.REACH,
            f"The point is beyond the {sector.radius_km:g} km radius of {sector.name}, where the map shows none of it.",
        )
    (mast,) = place(grid, [(1, sector)], {} if sector.relay else plan.corrections)
    if sector.relay:
        mast = engine.connect([mast])[0].mast
        warnings.add(
            Concern.RELAY, f"{sector.name} is a relay: this is the link from it to the handset, without its donor link."
        )
    handset = engine.handsets([mast], *grid.from_crs(np.array([lon]), np.array([lat])))
    if receivers.is_buried(settings, handset.ground_m)[0]:
        raise InputError(
            f"The ground at {lat:g}, {lon:g} is at {handset.ground_m[0]:.0f} m, above receiver.height_amsl_m."
        )

    (found,) = engine.paths(mast, handset)
    if aim:
        turned = aimed(mast.first, float(found.bearing_deg[0]), -float(found.depression_deg[0]))
        mast = replace(mast, sectors=(turned,))
        (found,) = engine.paths(mast, handset)
    least_m = np.nan
    if settings.receiver.height_amsl_m is None:
        least_m = float(engine.least_height_m(mast, Places.plain(handset.cols, handset.rows))[0])
    profiles = profile_of(found.walks)
    terrain = engine.study.scene.terrain
    signal_dbm = float(found.signal_dbm[0])
    for doubt in doubts.path_doubts(settings, mast.first, distance_m, profiles.ground_m, signal_dbm):
        warnings.add(Concern.VALIDITY, doubt)
    if terrain and terrain.may_be_sea_floor(profiles.ground_m[:, 0], np.array(lon), np.array(lat)).mean() > 0.005:
        warnings.add(Concern.TERRAIN, f"Part of the path {doubts.SEA_FLOOR_DOUBT}")
    is_served = distance_m <= 1000 * sector.radius_km and not aim
    quality = _quality(engine, sector, lat, lon, warnings) if is_served else {}
    if handset.environment is None:
        cover = None
    else:
        cover = (*ENVIRONMENTS, None)[int(handset.environment[0])]
    terms = {
        "sector": sector.name,
        "model": RAY_TRACING if found.is_traced[0] else sector.model,
        "environment": budget.path_of(settings, sector, cover).environment,
        "frequency_mhz": sector.frequency_mhz,
        **plain({"distance_m": distance_m, **_numbers(found, profiles)}),
        "least_height_m": None if np.isnan(least_m) else least_m,
        "line_of_sight": bool(found.is_clear[0]),
        "two_way": settings.receiver.two_way,
        **(aims_of(mast.first) if aim else {}),
        **quality,
        **({} if found.is_traced[0] else model_terms(settings, sector, profiles)),
        "covered": bool(found.need.is_met(found.signal_dbm)[0]),
        # The back end may have added some.
        "warnings": list(dict.fromkeys([*engine.study.warnings, *warnings])),
    }
    return Link(terms, profiles, lat, lon, built_along(found.walks))
