"""From one sector's antenna to another's."""

from dataclasses import replace

import numpy as np

from ... import progress
from ...errors import InputError, Warnings
from ...geo.grid import distance_m_between
from ...inputs.plan import Plan
from ...radio import fading
from ...radio.path import free_space_db
from ...study import budget, doubts, heights
from ...study.masts import place
from ...sweep.backends import Backend
from ...sweep.hops import hops_of
from ...sweep.paths import Paths
from .place import Link, clearances, model_terms, plain, scene_for


def trace_hop(plan: Plan, name: str, to_name: str, backend: Backend) -> Link:
    plan = heights.settled(plan)
    settings, sector, far, warnings = plan.settings, plan.sector(name), plan.sector(to_name), Warnings(plan.warnings)
    if distance_m_between(sector.lon, sector.lat, far.lon, far.lat) < 1:
        raise InputError(f"{sector.name} and {far.name} stand at the same place. Name a sector of another site.")
    scene, mast = scene_for(plan, sector, far.lat, far.lon, warnings)
    (far_mast,) = place(scene.grid, [(2, replace(far, radius_km=mast.first.radius_km))])
    with progress.hushed():
        ((hop, _),) = hops_of(scene, backend, [(mast, far_mast)])
    if not hop.shares_band:
        warnings.add(f"{far.name} is at {far.frequency_mhz:g} MHz, in another band, so it would not hear this.")
    if doubt := doubts.absorption_doubt(sector, hop.distance_m / 1000):
        warnings.add(doubt)

    paths = Paths(scene, backend, mast, *np.array([far_mast.frame[:2]]).T, far_masts=[far_mast])
    model, geometry = budget.profile_model(settings, sector), paths.geometry
    profiles, threshold_dbm = next(paths.profiles(model=model))[1], sector.threshold_dbm(settings.receiver)
    slant_m = np.hypot(hop.distance_m, sector.height_m - far.height_m - geometry.rise_m)
    free_db = free_space_db(sector.frequency_mhz, slant_m / 1000)
    numbers = {
        "distance_m": hop.distance_m,
        "bearing_deg": np.degrees(np.arctan2(geometry.east_m, geometry.north_m)) % 360,
        "site_ground_m": paths.site_ground_m,
        "receiver_ground_m": paths.far_ground_m,
        "eirp_dbm": sector.eirp_dbm,
        "antenna_attenuation_db": hop.sender.attenuation_db,
        "free_space_db": free_db,
        "diffraction_db": 0.0 if model else hop.loss_db - free_db,
        "path_loss_db": hop.loss_db,
        "receiver_gain_dbi": hop.receiver_gain_dbi,
        "receiver_attenuation_db": hop.receiver.attenuation_db,
        "signal_dbm": hop.signal_dbm,
        **({"rsrp_dbm": hop.signal_dbm + sector.cellular.rsrp_db} if sector.cellular else {}),
        "threshold_dbm": threshold_dbm,
        "sigma_db": settings.fading.sigma_db,
        "shadow_margin_db": hop.signal_dbm - threshold_dbm - hop.margin_db(settings),
        "margin_db": hop.margin_db(settings),
        "probability": fading.probability(hop.signal_dbm - threshold_dbm, settings.fading.sigma_db),
        **clearances(profiles, sector),
    }
    terms = {
        "sector": sector.name,
        "to_sector": far.name,
        "model": model.name if model else "free-space",
        "frequency_mhz": sector.frequency_mhz,
        **plain(numbers),
        **model_terms(paths, sector),
        "line_of_sight": hop.is_clear,
        "covered": hop.shares_band and hop.margin_db(settings) >= 0,
        "warnings": warnings,
    }
    return Link(terms, profiles, far.lat, far.lon)
