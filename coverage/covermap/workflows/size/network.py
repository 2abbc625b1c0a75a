"""Sums for a network of cells: margin, range, reuse, traffic, splitting and handover."""

import math
from typing import Any

from ...errors import Concern, InputError, Warnings, warn
from ...radio import fading
from ...radio.sums import capacity, cells
from .options import numbers, one_of, together

HEXAGON = 1.5 * math.sqrt(3)  # its area, in squares of the radius


def margin(
    edge: float | None,
    area: float | None,
    sigma_db: float,
    exponent: float,
) -> dict[str, Any]:
    if edge and area:
        raise InputError("Give one of --edge and --area.")
    if area:
        margin_db = fading.disc_margin_db(area, sigma_db, exponent)
    else:
        margin_db = sigma_db * fading.normal_quantile(edge or 0.9)
    return {
        "margin_db": margin_db,
        "edge_probability": float(fading.probability(margin_db, sigma_db)),
        "area_probability": fading.disc_share(margin_db, sigma_db, exponent),
        "radius_factor": 10 ** (-margin_db / (10 * exponent)),
    }


def cell_range(
    eirp_dbm: float,
    frequency_mhz: float,
    height_m: float,
    region_km2: float | None,
    area: float | None,
    sets: list[str] | None,
) -> dict[str, Any]:
    import numpy as np
    from scipy.optimize import brentq

    from ...inputs.plan import make_plan
    from ...inputs.plan_file import apply_overrides, parse_overrides
    from ...study import budget, doubts

    sections: dict[str, Any] = {}
    apply_overrides(sections, parse_overrides(sets or []))
    if others := sections.keys() - {"propagation", "clutter", "receiver", "fading"}:
        raise InputError(f"--set {min(others)}: only propagation, clutter, receiver and fading bear on a range.")
    row = {
        "site": "the site",
        "lat": 45,  # P.1812 finds ducts commoner towards the equator
        "lon": 0,
        "height_m": height_m,
        "frequency_mhz": frequency_mhz,
        "eirp_dbm": eirp_dbm,
    }
    plan = make_plan([row], name="--set", **sections)
    settings = plan.settings
    sector = plan.sectors[0]
    sigma_db = float(budget.need_of(settings, sector).sigma_db)
    floor_dbm = sector.threshold_dbm(settings.receiver) + budget.fast_margin_db(settings)

    def level_dbm(lg_m: float) -> float:
        return float(budget.level_ground_dbm(settings, sector, np.array([10.0**lg_m]))[0])

    def needed_dbm(lg_m: float) -> float:
        if not (area and sigma_db):
            return budget.needed_dbm(settings, sector)
        exponent = max(level_dbm(lg_m - 0.1) - level_dbm(lg_m), 0.5)  # dB in a tenth of a decade
        return floor_dbm + fading.disc_margin_db(area, sigma_db, exponent)

    if not level_dbm(0.2) > needed_dbm(0.2) or not level_dbm(8) < needed_dbm(8):
        raise InputError("The link budget gives no range between 2 m and 100,000 km. Check the EIRP and the threshold.")
    lg_m = brentq(lambda lg_m: level_dbm(lg_m) - needed_dbm(lg_m), 0.2, 8)
    radius_km = 10**lg_m / 1000
    warnings = Warnings()
    doubts.warn_of_environment(plan, warnings)
    for doubt in doubts.path_doubts(settings, sector, 10**lg_m, np.zeros((2, 1)), level_dbm(lg_m)):
        warnings.add(Concern.VALIDITY, doubt)
    return {
        "margin_db": needed_dbm(lg_m) - settings.receiver.threshold_dbm,
        "path_loss_db": budget.budget_dbm(settings, sector) - needed_dbm(lg_m),
        "radius_km": radius_km,
        "cell_km2": HEXAGON * radius_km**2,
        **({} if region_km2 is None else {"sites": math.ceil(region_km2 / (HEXAGON * radius_km**2))}),
    }


def reuse(
    cluster: int | None,
    sir_db: float | None,
    sectors: int,
    exponent: float,
    channels: int | None,
    near_far: float | None,
) -> dict[str, Any]:
    sizes = capacity.cluster_sizes(1000)
    if (cluster is None) == (sir_db is None) or sectors not in capacity.FIRST_TIER_INTERFERERS:
        raise InputError("Give one of --cluster and --sir-db; --sectors is 1, 3 or 6.")
    if sir_db is not None:
        cluster = next((size for size in sizes if capacity.reuse_sir_db(size, exponent, sectors) >= sir_db), None)
    if cluster is None or cluster not in sizes:
        raise InputError(
            "No cluster of hexagons up to 1,000 fits. Their sizes are i² + ij + j²: 1, 3, 4, 7, 9, 12, 13 ..."
        )
    worst = {"worst_sir_db": capacity.worst_reuse_sir_db(cluster, exponent)} if sectors == 1 else {}
    if channels is not None and channels < cluster * sectors:
        raise InputError(f"--channels {channels} cannot give one to each of a cluster's {cluster * sectors} sectors.")
    return {
        "cluster": cluster,
        "reuse_ratio": math.sqrt(3 * cluster),
        "sir_db": capacity.reuse_sir_db(cluster, exponent, sectors),
        **worst,
        **({"channels_per_sector": channels // (cluster * sectors)} if channels else {}),
        **({"near_far_sir_db": -cells.nearer_db(near_far, exponent)} if near_far else {}),
    }


def erlang(
    traffic_erl: float | None,
    channels: int | None,
    blocking: float | None,
    formula: str,
    user_erl: float | None,
    guard: int | None,
    handover_share: float | None,
) -> dict[str, Any]:
    if [traffic_erl, channels, blocking].count(None) != 1 or formula.lower() not in ("b", "c"):
        raise InputError("Give two of --traffic-erl, --channels and --blocking; --formula is b or c.")
    queued = formula.lower() == "c"
    together(guard=guard, handover_share=handover_share)
    if guard is not None and (queued or blocking is not None or guard >= (channels or 0)):
        raise InputError("--guard needs --traffic-erl, more --channels than it keeps, and --formula b.")
    if traffic_erl is None:
        traffic_erl = capacity.erlang_traffic_erl(channels or 1, blocking or 0, queued)
    channels = channels or capacity.erlang_channels(traffic_erl, blocking or 0, queued)
    found = {
        "traffic_erl": traffic_erl,
        "channels": channels,
        "blocking": capacity.erlang_blocking(traffic_erl, channels, queued),
    }
    if guard is not None and handover_share is not None:
        found["blocking"], found["dropping"] = capacity.guarded(traffic_erl, channels, guard, handover_share)
    if user_erl:
        found["users"] = math.floor(traffic_erl / user_erl + 1e-9)
    return found


def cdma(
    pole_users: float, users: float | None, outage: float | None, error_db: float, other_cell: float
) -> dict[str, Any]:
    one_of(users=users, outage=outage)
    users = users or capacity.cdma_users(outage or 0, pole_users, other_cell, error_db)
    return {"users": users, "outage": capacity.cdma_outage(users, pole_users, other_cell, error_db)}


def split(
    radius_km: float,
    exponent: float,
    factor: float | None,
    power_db: float | None,
) -> dict[str, Any]:
    one_of(factor=factor, power_db=power_db)
    factor = factor or cells.factor_for(power_db or 0, exponent)
    return {"radius_km": radius_km / factor, "power_db": 0 - cells.nearer_db(factor, exponent), "cells": factor**2}


def handover(
    radius_km: float | None,
    speed_kmh: float | None,
    delay_s: float | None,
    exponent: float,
    area_km2: float | None,
    flows: str | None,
    angle_deg: float,
) -> dict[str, Any]:
    together(radius_km=radius_km, speed_kmh=speed_kmh, delay_s=delay_s)
    together(area_km2=area_km2, flows=flows)
    one_of(radius_km=radius_km, area_km2=area_km2)
    if area_km2 and flows is not None:
        first, second = numbers("flows", flows, "40,10")
        if min(first, second) < 0 or max(first, second) == 0 or (min(first, second) == 0 and angle_deg % 90 == 0):
            raise InputError(f"--flows {flows}: both must be above 0, or the best cell is endlessly long.")
        if exponent != 4:
            warn(Concern.IDLE_KEY, "--exponent has no effect on the crossings.")
        return cells.fewest_crossings(area_km2, (first, second), angle_deg)._asdict()
    radius_m = 1000 * (radius_km or 0)
    travelled_m = (speed_kmh or 0) / 3.6 * (delay_s or 0)
    if travelled_m >= radius_m:
        raise InputError(
            f"The call travels {travelled_m:,.0f} m while it is handed over, which is the cell's radius or more. "
            "No margin is enough: give a larger cell, or a shorter --delay-s."
        )
    if angle_deg:
        warn(Concern.IDLE_KEY, "--angle-deg has no effect on the margin.")
    return {"margin_db": cells.handover_margin_db(radius_m, travelled_m, exponent)}
