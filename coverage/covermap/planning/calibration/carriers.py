"""How far each carrier's loss lies from that of the others."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...errors import Unsaid
from ...inputs.plan import Plan
from ...study.study import Study
from .fit import fit_places, places_of
from .readings import FEWEST_READINGS, DriveTest

ROUNDS = 4


def _carriers(plan: Plan, readings: DriveTest) -> Array:
    carriers = np.array([sector.carrier for sector in plan.sectors], object)
    return np.asarray(carriers[readings.server - 1])


def evened(plan: Plan, readings: DriveTest, apart_db: Mapping[str, float]) -> DriveTest:
    """With each carrier's own offset among the fixed losses, under every model."""
    own_db = np.array([apart_db.get(name, 0.0) for name in _carriers(plan, readings)])
    others_db = readings.others_db.copy()
    others_db[:, :, 0] += own_db[:, None]
    return replace(readings, fixed_db=readings.fixed_db + own_db, others_db=others_db)


def offsets_apart_db(study: Study, readings: DriveTest) -> dict[str, float]:
    """For those with enough places, if there are several.

    They share the slope and the other terms, so those and the offsets are fitted by turns. The
    offsets' mean is 0: an unmeasured carrier gets the average.
    """
    plan = study.plan
    places = places_of(readings)[0]
    carriers = _carriers(plan, places)
    apart_db = {name: 0.0 for name in plan.carriers if (carriers == name).sum() >= FEWEST_READINGS}
    if len(apart_db) < 2:
        return {}
    for _ in range(ROUNDS):
        own = evened(plan, places, apart_db)
        fit = fit_places(own, plan.settings.propagation, Unsaid())
        residuals_db = own.measured_db - fit.loss_db(own)
        for name in apart_db:
            # Wild ones must not steer it.
            low_db, high_db = np.percentile(residuals_db[carriers == name], [10, 90])
            apart_db[name] += float(residuals_db[carriers == name].clip(low_db, high_db).mean())
        mean_db = float(np.mean(list(apart_db.values())))
        apart_db = {name: offset_db - mean_db for name, offset_db in apart_db.items()}
    return apart_db
