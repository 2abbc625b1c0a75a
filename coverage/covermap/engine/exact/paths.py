"""Exact paths from a mast to some receivers, on any back end."""

from dataclasses import replace
from itertools import product
from operator import methodcaller

import numpy as np

from ...arrays import Array
from ...geo.obstacles import INDOORS
from ...inputs.settings import Settings
from ...radio.profiles import Profiles
from ...study.masts import Mast
from ...study.receivers import Receivers
from ...sweep.numpy.walk import profiles_of
from ...sweep.walks import Terms, Walks, plane_of
from .. import rays
from ..resources import Resources


def _taken(walks: Walks, chosen: Array) -> Walks:
    receivers = walks.to.take(chosen)
    return replace(walks, to=receivers, east_m=walks.east_m[chosen], north_m=walks.north_m[chosen])


def walk(resources: Resources, walks: Walks) -> list[Terms]:
    """For each of the mast's sectors.

    It is quickest if the paths come in the order of `in_step`.
    """
    resources.stop_if_cancelled()
    found = resources.backend.run(methodcaller("walk", walks))
    if len(leaving := np.flatnonzero(np.isnan(found[plane_of("PATH_MEAN_RISE")]))):
        profile_of(_taken(walks, leaving[:1]))  # it says where the terrain ends
    each = [Terms(walks, found, index) for index in range(len(walks.mast.sectors))]
    if rays.applies(resources, walks.settings, walks.mast):
        return [rays.over_paths(resources, terms) for terms in each]
    return each


def in_step(cols: Array, rows: Array) -> Array:
    """An order of paths, by their offsets in cells, in which neighbours are about as long and cross
    the same land."""
    rings = np.hypot(cols, rows) // 16
    return np.argsort(8 * rings + np.arctan2(rows, cols))


def paths_to(
    resources: Resources,
    settings: Settings,
    mast: Mast,
    receivers: Receivers,
) -> list[Terms]:
    offsets_m = mast.offsets_m(receivers.land.grid, receivers.cols, receivers.rows)
    return walk(resources, Walks(settings, mast, receivers, *offsets_m))


def built_along(walks: Walks) -> Array:
    """Whether each sample of a single path takes its height from an outline."""
    land = walks.to.land
    shares = np.linspace(0, 1, walks.steps[0] + 1)
    cols = walks.mast.frame.col + shares * (walks.to.cols[0] - walks.mast.frame.col)
    rows = walks.mast.frame.row + shares * (walks.to.rows[0] - walks.mast.frame.row)
    beside = product((-0.13, 0.13), repeat=2)  # as far as a wall's height is blended
    indoors = [land.at(land.flags, cols + x, rows + y) & INDOORS for x, y in beside]
    return np.asarray(np.any(indoors, axis=0))


def profile_of(walks: Walks) -> Profiles:
    """Of a single path."""
    return next(profiles_of(walks))[1]
