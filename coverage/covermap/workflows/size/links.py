"""Sums for one path: its clearance, its fading, its rays, and the field at its end."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import Concern, InputError, warn
from ...radio.edges import knife_edge_db
from ...radio.fading import normal_quantile
from ...radio.path import field_over_level_db, free_space_db, wavelength_m
from ...radio.profiles import fresnel_radius_m
from ...radio.sums import clearance as earth
from ...radio.sums import field as fields
from ...radio.sums import indoor as building
from ...radio.sums import microwave as p530
from ...radio.sums import reflection as surfaces
from ...radio.sums.rays import RaySum, Street
from .options import check_files, flag, numbers, one_of, together


def _doubt_hop(hop: p530.Hop, occurrence_percent: float) -> None:
    if hop.frequency_ghz < 15 / hop.distance_km:
        warn(Concern.VALIDITY, f"On a path this short P.530 holds only from {15_000 / hop.distance_km:,.0f} MHz.")
    if occurrence_percent > 2000:
        warn(
            Concern.VALIDITY,
            f"The occurrence factor is {occurrence_percent:,.0f} %, and P.530 holds only up to 2,000 %.",
        )
    if not -860 <= hop.dn1 <= -150:
        warn(
            Concern.VALIDITY,
            f"--dn1 is {hop.dn1:g} N/km, but P.530 was fitted from -860 to -150. It is not the median gradient.",
        )
    if hop.frequency_ghz > 10:
        warn(Concern.VALIDITY, "Rain matters above 10 GHz, and is left out.")


def microwave(
    frequency_mhz: float,
    distance_km: float,
    dn1: float,
    altitude_m: float,
    far_altitude_m: float | None,
    roughness_m: float | None,
    edition: int,
    outage: float | None,
    margin_db: float | None,
) -> dict[str, Any]:
    one_of(outage=outage, margin_db=margin_db)
    if edition not in p530.EDITIONS or (edition == 10 and roughness_m is not None):
        raise InputError("--edition is 10 or 17, and only 17 takes --roughness-m.")
    altitudes_m = altitude_m, altitude_m if far_altitude_m is None else far_altitude_m
    hop = p530.Hop(frequency_mhz / 1000, distance_km, dn1, altitudes_m, roughness_m)
    occurrence = p530.occurrence_percent(hop, edition)
    if occurrence > p530.MOST_OCCURRENCE_PERCENT:
        raise InputError(
            f"P.530 has no answer for an occurrence factor of {occurrence:.3g} %. Check --distance-km and --dn1."
        )
    _doubt_hop(hop, occurrence)
    outage = outage or p530.outage_percent(occurrence, margin_db or 0) / 100
    return {
        "margin_db": p530.margin_db(occurrence, 100 * outage) if margin_db is None else margin_db,
        "outage": outage,
        "occurrence": occurrence / 100,
        "enhancement_db": p530.enhancement_db(occurrence, 100 * outage),
    }


def clearance(
    frequency_mhz: float,
    distance_km: float,
    gradient: float,
    zone_share: float,
    at_km: float | None,
    obstacle_m: float | None,
) -> dict[str, Any]:
    if at_km is not None and not 0 < at_km < distance_km:
        raise InputError(f"--at-km must lie between the ends, at 0 and {distance_km:g} km.")
    near_m = 1000 * (at_km or distance_km / 2)
    whole_m = 1000 * distance_km
    wave_m = wavelength_m(frequency_mhz)
    radius_m = float(fresnel_radius_m(np.array(near_m), whole_m, wave_m))
    bulge_m = earth.bulge_m(near_m, whole_m - near_m, gradient)
    curvature = earth.curvature(gradient)
    k_factor = 1 / curvature if curvature else None
    found = {"k_factor": k_factor, "fresnel_radius_m": radius_m, "bulge_m": bulge_m}
    found |= {"duct_m": -bulge_m} if curvature < 0 else {"mast_m": bulge_m + zone_share * radius_m}
    if obstacle_m is not None:
        edge = obstacle_m * math.sqrt(1 / near_m + 1 / (whole_m - near_m))
        diffraction_db = float(knife_edge_db(edge, wave_m))
        found |= {"zone": (obstacle_m / radius_m) ** 2, "diffraction_db": diffraction_db}
    return found


def _material(key: str, name: str) -> surfaces.Material:
    if name.lower() not in surfaces.MATERIALS:
        raise InputError(f"{flag(key)} {name}: give one of {', '.join(surfaces.MATERIALS)}.")
    return surfaces.MATERIALS[name.lower()]


def reflection(
    frequency_mhz: float,
    grazing_deg: float,
    material: str,
    roughness_m: float,
) -> dict[str, Any]:
    surface = _material("material", material)
    wave_m = wavelength_m(frequency_mhz)
    sine = math.sin(math.radians(grazing_deg))
    return {
        "parallel": float(abs(surface.coefficient(sine, wave_m, is_parallel=True))),
        "perpendicular": float(abs(surface.coefficient(sine, wave_m, is_parallel=False))),
        "brewster_deg": surface.brewster_deg(),
        "smooth_below_m": surfaces.smooth_below_m(sine, wave_m) if sine else None,
        "roughness_factor": surfaces.roughness_factor(roughness_m, sine, wave_m),
    }


def _street(street_m: float | None, across_m: str | None, wall: str | None) -> Street | None:
    together(street_m=street_m, across_m=across_m)
    if street_m is None or across_m is None:
        if wall:
            raise InputError("--wall needs --street-m and --across-m.")
        return None
    mast_m, receiver_m = numbers("across_m", across_m, "5,12")
    if not (0 <= mast_m <= street_m and 0 <= receiver_m <= street_m):
        raise InputError(f"--across-m {across_m}: both antennas must stand in the street, from 0 to {street_m:g} m.")
    return Street(street_m, (mast_m, receiver_m), _material("wall", wall or "brick"))


def _plot_rays(plot: Path, found: RaySum, frequency_mhz: float, distance_km: float) -> None:
    from ...export.plots.curves import plot_curves

    d_m = np.geomspace(min(10, 10 * distance_km), 1000 * distance_km, 4000)
    loss_db, mean_db = found.losses_db(d_m)
    free_db = free_space_db(frequency_mhz, d_m / 1000)
    curves = {"Path loss": loss_db, "Local mean": mean_db, "Free space": free_db}
    title = f"{len(found.routes())} rays at {frequency_mhz:g} MHz"
    plot_curves(plot, title, ("Distance, m", "Loss, dB"), d_m, curves, is_loss=True)


def rays(
    frequency_mhz: float,
    distance_km: float,
    height_m: float,
    receiver_m: float,
    ground: str,
    street_m: float | None,
    across_m: str | None,
    wall: str | None,
    plot: Path | None,
) -> dict[str, Any]:
    check_files(None, plot)
    street = _street(street_m, across_m, wall)
    material = _material("ground", ground)
    found = RaySum(wavelength_m(frequency_mhz), height_m, receiver_m, material, street)
    if distance_km > (horizon_km := 4.12 * (math.sqrt(height_m) + math.sqrt(receiver_m))):
        warn(Concern.VALIDITY, f"The rays take the ground as flat, but the radio horizon is at {horizon_km:.0f} km.")
    if plot:
        _plot_rays(plot, found, frequency_mhz, distance_km)
    loss_db, mean_db = (float(each[0]) for each in found.losses_db(np.array([1000 * distance_km])))
    return {
        "rays": len(found.routes()),
        "path_loss_db": loss_db,
        "mean_loss_db": None if math.isnan(mean_db) else mean_db,
    }


def indoor(
    frequency_mhz: float,
    distance_m: float,
    exponent: float,
    floors: int,
    light_walls: int,
    heavy_walls: int,
) -> dict[str, Any]:
    if floors >= len(building.FLOORS_DB):
        warn(Concern.VALIDITY, f"Only up to 4 floors were measured, so {floors} are taken to lose as much as 4.")
    if not 700 <= frequency_mhz <= 1100:
        warn(Concern.VALIDITY, "Ericsson's bounds and the floors' loss were measured near 900 MHz, and are not scaled.")
    floors_db = building.floors_db(floors)
    walls_db = building.walls_db(light_walls, heavy_walls)
    low_db, high_db = building.ericsson_db(distance_m)
    return {
        "path_loss_db": building.distance_db(frequency_mhz, distance_m, exponent) + floors_db + walls_db,
        "floors_db": floors_db,
        "walls_db": walls_db,
        "ericsson_low_db": low_db,
        "ericsson_high_db": high_db,
    }


def field(
    frequency_mhz: float,
    gain_dbi: float,
    level_dbm: float | None,
    field_dbuv_m: float | None,
    antenna_m: float | None,
) -> dict[str, Any]:
    one_of(level_dbm=level_dbm, field_dbuv_m=field_dbuv_m)
    over_db = field_over_level_db(frequency_mhz, gain_dbi)
    level_dbm = (field_dbuv_m or 0) - over_db if level_dbm is None else level_dbm
    return {
        "level_dbm": level_dbm,
        "field_dbuv_m": level_dbm + over_db,
        "flux_dbw_m2": level_dbm + over_db - fields.FIELD_OVER_FLUX_DB,
        "voltage_dbuv": level_dbm + fields.VOLTAGE_OVER_LEVEL_DB,
        **({"far_field_m": fields.far_field_m(frequency_mhz, antenna_m)} if antenna_m else {}),
    }


def broadcast(
    frequency_mhz: float,
    field_dbuv_m: float,
    curve_dbuv_m: float,
    edge: float,
    sigma_db: float,
    receiver_m: float,
) -> dict[str, Any]:
    if not 30 <= frequency_mhz <= 4000:
        warn(Concern.VALIDITY, "P.1546 holds from 30 to 4,000 MHz.")
    margin_db = sigma_db * normal_quantile(edge)
    gain_db = fields.height_gain_db(frequency_mhz, receiver_m)
    erp_dbm = fields.CURVES_ERP_DBM + field_dbuv_m - curve_dbuv_m + margin_db - gain_db
    return {"margin_db": margin_db, "height_gain_db": gain_db, "erp_dbm": erp_dbm}
