"""One path, computed exactly, term by term."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, Warnings
from ..geo.grid import distance_m_between
from ..geo.terrain import SEA_FLOOR_DOUBT
from ..inputs.columns import POSITION
from ..inputs.plan import Plan
from ..inputs.tables import values
from ..limits import RADIUS_CELLS, RADIUS_KM
from ..radio import fading
from ..radio.diffraction.bullington import Bullington
from ..radio.path import ENVIRONMENTS, wavelength_m
from ..radio.profiles import Profiles, clearing_mast_m
from ..study import budget, doubts, rasters, receivers
from ..study.extent import lay_out
from ..study.masts import place
from ..study.scene import Scene
from ..study.study import prepare
from ..sweep.backends import Backend, choose
from ..sweep.donors import link_relays
from ..sweep.paths import Paths


@dataclass(frozen=True)
class Link:
    terms: dict[str, Any]
    profiles: Profiles
    lat: float
    lon: float

    @property
    def title(self) -> str:
        form = "{sector} to {lat:.5f}, {lon:.5f}: {frequency_mhz:g} MHz, {model}, {environment}"
        return form.format(**self.terms, lat=self.lat, lon=self.lon)


def parse_position(text: str) -> tuple[float, float]:
    parts = re.split("[,;]", text)
    try:
        if len(parts) != 2:
            raise ValueError("must be LAT,LON in degrees with decimal points, such as 44.52,-71.43")
        lat, lon = (
            values.parse(part.strip(), column, None, set()) for part, column in zip(parts, POSITION, strict=False)
        )
    except ValueError as error:
        raise InputError(f"--to {text}: {str(error).rstrip('.')}.") from None
    return lat, lon


def _plain(numbers: Mapping[str, Any]) -> dict[str, float]:
    return {key: round(float(np.ravel(value)[0]), 6) + 0.0 for key, value in numbers.items()}


def trace_link(plan: Plan, name: str, lat: float, lon: float, backend: Backend) -> Link:
    sector, settings, warnings = plan.sector(name), plan.settings, Warnings(plan.warnings)
    distance_m = float(distance_m_between(sector.lon, sector.lat, lon, lat))
    if distance_m > min(1000 * RADIUS_KM, RADIUS_CELLS * settings.area.resolution_m):
        raise InputError(
            f"--to {lat:g},{lon:g} is {distance_m / 1000:,.0f} km from {sector.name}, beyond the limits. It is LAT,LON."
        )
    if distance_m > 1000 * sector.radius_km:
        warnings.add(
            f"The point is beyond the {sector.radius_km:g} km radius of {sector.name}, where the map shows none of it."
        )
    if sector.relay:
        study = prepare(plan)
        sector = link_relays(study, [mast for mast in study.relay_masts if mast.first is sector], backend)[0].mast.first
        warnings.add(f"{sector.name} is a relay: this is the link from it to the handset, without its donor link.")

    # Only this path needs terrain, but on the grid that the map has.
    sources, grid = rasters.local_terrain(plan, warnings), lay_out(plan, Warnings())[0]
    masts = place(
        grid, [(1, replace(sector, radius_km=max(distance_m, settings.area.resolution_m) / 1000))], plan.corrections
    )
    terrain = rasters.open_terrain(plan, sources, grid, masts, warnings, whole_reach=False)
    scene = Scene(settings, grid, terrain, rasters.open_land_cover(plan, grid, masts, warnings))
    cols, rows = grid.from_crs(np.array([lon]), np.array([lat]))
    paths = Paths(scene, backend, masts[0], cols, rows)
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
    probability = float(fading.probability(signal_dbm - settings.receiver.threshold_dbm - fast_db, sigma_db))
    cover = None if geometry.environment is None else (*ENVIRONMENTS, None)[int(geometry.environment[0])]
    path = budget.path_of(settings, sector, cover)
    doubts.warn_of_environment(plan, warnings)
    for doubt in doubts.path_doubts(settings, sector, distance_m, profiles.ground_m, signal_dbm):
        warnings.add(doubt)
    if terrain and terrain.may_be_sea_floor(profiles.ground_m[:, 0], np.array(lon), np.array(lat)).mean() > 0.005:
        warnings.add(f"Part of the path {SEA_FLOOR_DOUBT}")

    wave_m = wavelength_m(sector.frequency_mhz)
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
        "threshold_dbm": settings.receiver.threshold_dbm,
        "sigma_db": sigma_db,
        "shadow_margin_db": sigma_db * fading.normal_quantile(settings.fading.target_probability),
        "fast_fading_margin_db": fast_db,
        "probability": probability,
        "mast_for_line_of_sight_m": clearing_mast_m(profiles, wave_m, 0),
        "mast_for_60_percent_fresnel_m": clearing_mast_m(profiles, wave_m, 0.6),
        "mast_for_whole_fresnel_m": clearing_mast_m(profiles, wave_m, 1),
    }
    terms = {
        "sector": sector.name,
        "model": sector.model,
        "environment": path.environment,
        "frequency_mhz": sector.frequency_mhz,
    }
    terms |= _plain(numbers)
    if model and (found := budget.prediction(settings, sector, paths.read(sector))):
        flags = [text for bit, text in enumerate(model.flags) if int(found.flags[0]) >> bit & 1]
        terms |= {"mode": model.modes[found.mode[0]], "flags": flags, "model_terms": _plain(found.terms)}
    terms |= {"covered": probability >= settings.fading.target_probability, "warnings": warnings}
    return Link(terms, profiles, lat, lon)


def link(plan: Plan, sector: str, to: str, *, plot: Path | None, backend: str, threads: int | None) -> Link:
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise InputError(f"--plot {plot}: the name must end in .png, .svg, .pdf or .jpg.")
    found = trace_link(plan, sector, *parse_position(to), choose(backend, threads))
    if plot:
        from ..export.profile_plot import plot_profile

        method, wave_m = plan.settings.propagation.method, wavelength_m(found.terms["frequency_mhz"])
        method = Bullington() if "mode" in found.terms else method  # it shows where the horizons lie
        plot_profile(plot, found.title, found.profiles, method, wave_m, budget_lines(found.terms))
    return found


_LINES = {
    "distance_m": ("Distance", "{:,.0f} m"),
    "bearing_deg": ("Bearing", "{:.1f}°"),
    "effective_height_m": ("Effective height", "{:.1f} m"),
    "eirp_dbm": ("EIRP", "{:.2f} dBm"),
    "antenna_attenuation_db": ("Antenna attenuation", "{:.2f} dB"),
    "path_loss_db": ("Path loss", "{:.2f} dB"),
    "model_loss_db": ("  Model", "{:.2f} dB"),
    "tuning_db": ("  Offset and slope", "{:.2f} dB"),
    "clutter_db": ("  Land cover", "{:.2f} dB"),
    "receiver_clutter_db": ("  Clutter at the receiver", "{:.2f} dB"),
    "correction_db": ("  Local correction", "{:.2f} dB"),
    "free_space_db": ("  Free space, the least", "{:.2f} dB"),
    "diffraction_db": ("  Diffraction", "{:.2f} dB"),
    "receiver_gain_dbi": ("Receiver gain", "{:.2f} dBi"),
    "indoor_loss_db": ("Indoor loss", "{:.2f} dB"),
    "signal_dbm": ("Signal", "{:.2f} dBm"),
    "threshold_dbm": ("Threshold", "{:.2f} dBm"),
    "shadow_margin_db": ("Shadow margin", "{:.2f} dB"),
    "fast_fading_margin_db": ("Fast-fading margin", "{:.2f} dB"),
    "probability": ("Coverage probability", "{:.1%}"),
    "mast_for_line_of_sight_m": ("Mast for line of sight", "{:,.1f} m"),
    "mast_for_60_percent_fresnel_m": ("Mast for 60 % of the zone", "{:,.1f} m"),
}
_HIDDEN_AT_ZERO = (
    "tuning_db",
    "clutter_db",
    "receiver_clutter_db",
    "correction_db",
    "receiver_gain_dbi",
    "indoor_loss_db",
    "fast_fading_margin_db",
)


def budget_lines(terms: dict[str, Any]) -> list[tuple[str, str]]:
    hidden = ("effective_height_m", "diffraction_db") if "mode" in terms else ()
    return [
        (label, form.format(terms[key]))
        for key, (label, form) in _LINES.items()
        if key not in hidden and (terms[key] or key not in _HIDDEN_AT_ZERO)
    ]


def model_lines(terms: dict[str, Any]) -> list[tuple[str, str]]:
    """What a model that reads the whole profile made of it."""
    units = {"db": "dB", "m": "m", "km": "km", "mrad": "mrad", "percent": "%"}
    lines = [("Mode", terms["mode"])] if "mode" in terms else []
    for key, value in terms.get("model_terms", {}).items():
        name, _, unit = key.rpartition("_")
        label = name if unit in units else key
        lines.append((f"  {label.replace('_', ' ').capitalize()}", f"{value:,.2f} {units.get(unit, '')}".rstrip()))
    return lines
