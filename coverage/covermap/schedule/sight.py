"""Which antennas a receiver can see, by the ordinary sweep.

A path is clear exactly when Bullington's edge loses less than a grazed one. So each mast is swept as a beacon whose
level is nothing but that loss, on a wave so short that the loss leaps at the line of sight.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from ..arrays import Array
from ..geo.grid import Window
from ..inputs.settings import Propagation
from ..radio.antenna import Antenna
from ..radio.edges import knife_edge_db
from ..radio.model import ProfileModel
from ..radio.path import free_space_db
from ..radio.smooth_earth import EARTH_RADIUS_M
from ..study import budget
from ..study.land import Land
from ..study.masts import Mast
from ..study.scene import Scene
from ..sweep.layout import LEVEL_OF_0_DBM, LEVELS_PER_DB
from ..sweep.records import make_tile
from ..sweep.work import Sweep, Tile

_FREQUENCY_MHZ, _OFFSET_DB = 1e7, 100.0  # the offset keeps the loss off the free-space floor
_SEEN_LEVEL = LEVEL_OF_0_DBM - LEVELS_PER_DB * float(knife_edge_db(0.0, 1.0))


def beacons(scene: Scene, land: Land, window: Window, masts: Sequence[Mast]) -> tuple[Tile, list[Mast]]:
    settings = scene.settings
    model = scene.settings.propagation.tuned(settings.propagation.model)
    radius_m = model.earth_radius_m(0) if isinstance(model, ProfileModel) else budget.earth_radius_m(settings)
    keys = {"model": "free-space", "offset_db": _OFFSET_DB, "slope_db": -20.0, "k_factor": radius_m / EARTH_RADIUS_M}
    receiver = settings.receiver.model_copy(update={"gain_dbi": 0.0, "indoor_loss_db": 0.0, "building": "none"})
    clutter = settings.clutter.model_copy(update={"loss_model": "none"})
    changes = {"propagation": Propagation.model_validate(keys), "receiver": receiver, "clutter": clutter}
    bare = replace(scene, settings=settings.model_copy(update=changes), layers={})
    bare = bare if scene.has_surface else replace(bare, land_cover=None)
    own: dict[str, Any] = {
        "frequency_mhz": _FREQUENCY_MHZ,
        "eirp_dbm": _OFFSET_DB + float(free_space_db(_FREQUENCY_MHZ, 1.0)),
        "antenna": Antenna(),
        "model": "free-space",
    }
    lit = [
        Mast((replace(mast.first, radius_km=mast.radius_m / 1000, **own),), mast.servers[:1], mast.frame)
        for mast in sorted(masts, key=lambda mast: mast.first.site)
        if not mast.first.relay
    ]
    return make_tile(bare, replace(land, codes=None, environment=None, loss_db=None), window, lit), lit


def count_seen(window: Window, patches: Iterable[tuple[Sweep, Array]]) -> Array:
    """A site counts once, however many of its antennas are seen."""
    counts = np.zeros(window.shape, np.uint16)
    for _, of_site in groupby(patches, lambda pair: pair[0].mast.first.site):
        seen = [(sweep.window, patch[0] > _SEEN_LEVEL) for sweep, patch in of_site]
        span = Window.union(part for part, _ in seen)
        is_seen = np.zeros(span.shape, bool)
        for part, cells in seen:
            is_seen[part.within(span)] |= cells
        counts[span.within(window)] += is_seen
    return counts
