"""What the models leave out, and when that matters enough to say."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array, Numbers
from ..errors import Concern, Warnings, some_of
from ..inputs.plan import Plan
from ..inputs.sectors import Sector
from ..inputs.settings import Settings
from ..radio.models import MODELS
from ..radio.path import free_space_db
from ..radio.smooth_earth import horizon_m, spherical_earth_db
from . import budget, receivers

HORIZON_DB = 6.0
SEA_FLOOR_DOUBT = (
    "lies well below sea level, where no such dry land is known. If that is the sea floor, set "
    'terrain.below_sea_level = "sea", since signals cross the water\'s surface; if it is dry, set "ground".'
)


def warn_of_environment(plan: Plan, warnings: Warnings) -> None:
    """Where land cover leaves gaps, the finished map says so."""
    settings = plan.settings
    classes = plan.cover_classes.values()
    is_named = "environment" in settings.propagation.model_fields_set
    if is_named or (classes and all(c.environment for c in classes)):
        return
    has_clutter_model = settings.clutter.loss_model != "none"
    nodes = (*plan.sectors, *plan.relays)
    reading = (s for s in nodes if has_clutter_model or MODELS[s.model].reads_environment)
    if (sector := next((s for s in reading if not s.environment), None)) is None:
        return
    urban_db, suburban_db, open_db = (
        -float(budget.level_ground_dbm(settings, replace(sector, environment=name), np.array([1000.0]))[0])
        if has_clutter_model
        else float(settings.propagation.tuned(sector.model).loss_db(budget.path_of(settings, sector, name)))
        for name in ("urban", "suburban", "open")
    )
    if urban_db > open_db:
        if classes:
            where = "Some land-cover classes name no environment"
        else:
            where = "The plan names no environment"
        warnings.add(
            Concern.ASSUMED,
            f"{where}, so urban is assumed. At {sector.frequency_mhz:g} MHz the signal would be "
            f"{urban_db - suburban_db:.0f} dB stronger in suburban, and {urban_db - open_db:.0f} dB in open country. "
            "Set propagation.environment, or give land cover as clutter.source.",
        )


def may_pass_horizon(settings: Settings, sector: Sector, distance_m: float) -> bool:
    """Whether a path this long can end beyond a horizon that the sector's model knows
    nothing of."""
    if budget.profile_model(settings, sector):
        return False
    model = MODELS[sector.model]
    if model.needs_whole_diffraction and settings.propagation.method.needs.smooth_surface:
        return False
    lowest_m = settings.receiver.height_m if settings.receiver.height_amsl_m is None else 0
    return bool(distance_m > horizon_m(sector.height_m, lowest_m, budget.earth_radius_m(settings)))


def horizon_excess_db(
    settings: Settings, sector: Sector, distance_m: Array, ground_m: Array, signal_dbm: Numbers
) -> Array:
    """How much stronger a usable signal is than a smooth Earth would let through; 0 short of the
    horizon, or if it is little. `ground_m` is [sample][path]. That Earth lies at the path's lowest
    ground, which favours the model."""
    lowest_m = np.nanmin(ground_m, axis=0)
    radius_m = budget.earth_radius_m(settings)
    mast_m = sector.height_m + ground_m[0] - lowest_m
    receiver_m = receivers.antenna_m(settings, ground_m[-1]) + ground_m[-1] - lowest_m
    loss_db = free_space_db(sector.frequency_mhz, distance_m / 1000)
    wave = budget.wave_of(settings, sector)
    loss_db = loss_db + spherical_earth_db(mast_m, receiver_m, distance_m, radius_m, wave)
    excess_db = signal_dbm - (budget.budget_dbm(settings, sector) - loss_db)
    is_promised = np.greater_equal(signal_dbm, sector.threshold_dbm(settings.receiver))
    is_beyond = distance_m > horizon_m(mast_m, receiver_m, radius_m)
    return np.where(is_promised & is_beyond & (excess_db > HORIZON_DB), excess_db, 0.0)


def horizon_doubt(names: Sequence[str], excess_db: float) -> str:
    return (
        f"The signal of {some_of(names)} reaches beyond the radio horizon, which its model knows nothing of. A smooth "
        f"Earth would take up to {excess_db:.0f} dB more there. Distrust that part, or use the model p1812 or itm."
    )


def path_doubts(settings: Settings, sector: Sector, distance_m: float, ground_m: Array, signal_dbm: float) -> list[str]:
    """For a single path, whose samples are a column of `ground_m`."""
    path = budget.path_of(settings, sector)._replace(distance_km=distance_m / 1000)
    outside = settings.propagation.tuned(sector.model).valid_for().doubts(path)
    doubts = [f"The model {sector.model} is extended beyond its validity: {doubt}." for doubt in outside]
    if may_pass_horizon(settings, sector, distance_m):
        distances_m = np.array([distance_m])
        excess_db = float(horizon_excess_db(settings, sector, distances_m, ground_m, signal_dbm)[0])
        doubts += [horizon_doubt([sector.name], excess_db)] if excess_db else []
    return doubts
