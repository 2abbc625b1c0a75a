"""Each mast at the places in its reach, by exact paths."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...geo.grid import Window
from ...inputs.settings import Settings
from ...radio import service
from ...radio.models.obstacle_depth import HIGHEST_RECEIVER_M
from ...study import budget, receivers
from ...study.masts import Mast
from ...study.receivers import Receivers
from ...sweep.layout import unrounded_level
from ...sweep.walks import Terms
from .. import poles
from ..resources import Resources
from .paths import in_step, paths_to

SQUARE_CELLS = 2048  # places in one such square share their land
PLACES_AT_ONCE = 120_000


class Places(NamedTuple):
    """Points of the grid, with their own receivers."""

    cols: Array
    rows: Array
    height_m: Array  # NaN for the plan's
    extra_gain_db: Array  # over the plan's

    @classmethod
    def plain(cls, cols: Array, rows: Array) -> "Places":
        return cls(cols, rows, np.full(len(cols), np.nan), np.zeros(len(cols)))

    def take(self, chosen: Array) -> "Places":
        return Places(*(values[chosen] for values in self))


class Heard(NamedTuple):
    mast: Mast
    at: Array
    levels: Array  # [sector][place], as in a patch but not rounded
    downlink_db: Array  # [sector][place]: margins, and -inf out of reach
    uplink_db: Array
    is_clear: Array
    elevation_deg: Array

    def margins_db(self, settings: Settings) -> Array:
        """By which each sector would cover each place alone."""
        if settings.receiver.two_way:
            return np.minimum(self.downlink_db, self.uplink_db)
        return self.downlink_db


def _in_reach(mast: Mast, cols: Array, rows: Array) -> Array:
    across, down = cols - mast.frame.col, rows - mast.frame.row
    at = np.flatnonzero(across * across + down * down <= mast.frame.reach_cells**2)
    at = at[np.hypot(*mast.frame.true_offsets_m(cols[at], rows[at])) <= mast.radius_m]
    return np.asarray(at[in_step(across[at], down[at])])


def _is_reached(terms: Terms) -> Array:
    return np.asarray(terms.walks.distance_m <= 1000 * terms.sector.radius_km)


class Listeners:
    """Some places that lie together, with the masts that reach them and the land between."""

    def __init__(
        self,
        resources: Resources,
        settings: Settings,
        masts: Sequence[Mast],
        places: Places,
    ) -> None:
        self.resources = resources
        self.settings = settings
        self.extra_gain_db = places.extra_gain_db
        span = Window.around(places.cols, places.rows)
        points = np.array([places.cols, places.rows])
        reached = ((mast, _in_reach(mast, *points)) for mast in masts if (mast.frame.reach & span).cells)
        self.in_reach = {mast: at for mast, at in reached if len(at)}
        self.near = self.in_reach
        if not self.near:
            return
        if len(own_m := places.height_m[~np.isnan(places.height_m)]):
            parts = ((part, at) for mast, at in self.near.items() for part in mast.by_path(settings, own_m[0]))
            self.near = dict(parts)
        heard_at = np.concatenate(list(self.near.values()))
        origins = [mast.frame[:2] for mast in self.near]
        starts = np.repeat(origins, list(map(len, self.near.values())), axis=0).T
        land = resources.keeper.along(starts, points[:, heard_at])
        # These may lie off that land.
        points[:, np.bincount(heard_at, minlength=len(places.cols)) == 0] = starts[:, :1]
        self.receivers = Receivers.handsets(settings, land, points[0], points[1], places.height_m)

    def _heard(self, mast: Mast) -> Heard:
        at = self.near[mast]
        to = self.receivers.take(at)
        found = np.zeros((3, len(mast.sectors), len(at)))
        is_open = ~receivers.is_buried(self.settings, to.ground_m)
        paths = paths_to(self.resources, self.settings, mast, to)
        for index, terms in enumerate(paths):
            signal_dbm = terms.signal_dbm + self.extra_gain_db[at]
            is_reached = is_open & _is_reached(terms)
            level = np.maximum(unrounded_level(signal_dbm), 1)
            found[0, index] = level * is_reached
            margins_db = budget.margins_db(self.settings, terms.sector, terms.need, signal_dbm)
            found[1:, index] = np.where(is_reached, margins_db, -np.inf)
        return Heard(mast, at, found[0], found[1], found[2], paths[0].is_clear, paths[0].elevation_deg)

    def heard(self) -> list[Heard]:
        with ThreadPoolExecutor(self.resources.backend.threads) as pool:
            return list(pool.map(self._heard, self.near))

    def _covers(self, settings: Settings, mast: Mast, at: Array, height_m: Array) -> Array:
        """Whether a mast alone covers some of the places, at these heights."""
        to = self.receivers.take(at)._replace(antenna_m=height_m.astype(float))
        extra_gain_db = self.extra_gain_db[at]
        covers = np.zeros(len(at), bool)
        for terms in paths_to(self.resources, settings, mast, to) if len(at) else ():
            signal_dbm = terms.signal_dbm + extra_gain_db
            if mast.first.relay:
                chance = terms.need.probability(signal_dbm) * mast.donor_probability
                is_met = service.is_covered(chance, settings.fading.target_probability)
            else:
                is_met = terms.need.is_met(signal_dbm)
            covers |= _is_reached(terms) & is_met
        return covers

    def _lower(
        self, stage: poles.PoleGroup, mast: Mast, at: Array, least_m: Array, is_serving: bool
    ) -> tuple[Array, Array]:
        """Some places, and the least height for this mast at each.

        Most need the lowest for their server, and any other mast most often fails even just under
        `least_m`, so those are tried first.
        """
        below = np.searchsorted(stage.rungs_m, least_m[at]) - 1
        at, below = at[below >= 0], below[below >= 0]
        if not is_serving:
            at = at[self._covers(stage.settings, mast, at, stage.rungs_m[below])]
        at_foot = self._covers(stage.settings, mast, at, np.full(len(at), stage.rungs_m[0]))
        found_m = np.full(len(at), stage.rungs_m[0])
        covers = partial(self._covers, stage.settings, mast, at[~at_foot])
        found_m[~at_foot] = poles.lowest_m(stage.rungs_m[1:], at[~at_foot].shape, covers)
        return at, found_m

    def least_heights_m(self, servers: Array) -> Array:
        """NaN where no height will do.

        Each place's server comes first, since it leaves the others little to try.
        """
        least_m = np.full(len(servers), np.inf)
        reach = {(bool(m.first.relay), server): at for m, at in self.in_reach.items() for server in m.servers}
        stages = poles.stages(self.settings, list(self.in_reach))

        def lower(is_serving: bool, stage: poles.PoleGroup, mast: Mast) -> tuple[Array, Array]:
            at = reach[bool(mast.first.relay), mast.servers[0]]
            serves = np.isin(servers[at], mast.servers) & (not mast.first.relay)
            return self._lower(stage, mast, at[serves == is_serving], least_m, is_serving)

        with ThreadPoolExecutor(self.resources.backend.threads) as pool:
            for is_serving, stage in ((each, stage) for each in (True, False) for stage in stages):
                for at, found_m in list(pool.map(partial(lower, is_serving, stage), stage.masts)):
                    least_m[at] = np.fmin(least_m[at], found_m)
        return np.where(np.isinf(least_m), np.nan, least_m)


def batches(resources: Resources, settings: Settings, places: Places) -> Iterator[Array]:
    """Places that lie together, unless the land is held in one piece, and to which `auto` gives the
    same model."""
    on_grid = np.flatnonzero(np.isfinite(places.cols + places.rows))
    cols, rows, height_m, _ = places.take(on_grid)
    height_class = np.where(np.isnan(height_m), 0, 1 + (height_m > HIGHEST_RECEIVER_M))
    kind = height_class * settings.obstacles.are_given
    square_key = 4 * (cols // SQUARE_CELLS * 2**24 + rows // SQUARE_CELLS)
    squares = square_key * (not resources.keeper.held) + kind
    order = np.argsort(squares, kind="stable")
    for square in np.split(on_grid[order], np.flatnonzero(np.diff(squares[order])) + 1) if len(on_grid) else ():
        yield from np.array_split(square, -(-len(square) // PLACES_AT_ONCE))


def covered_by(resources: Resources, settings: Settings, masts: Sequence[Mast], places: Places) -> Array:
    """The indexes of the places that some one of these masts covers."""
    is_covered = np.zeros(len(places.cols), bool)
    for here in batches(resources, settings, places):
        for heard in Listeners(resources, settings, masts, places.take(here)).heard():
            is_covered[here[heard.at]] |= (heard.margins_db(settings) >= 0).any(axis=0)
    return np.flatnonzero(is_covered)
