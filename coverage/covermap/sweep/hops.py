"""Links between the antennas of two sites. Both are raised, so neither is an empirical model's handset."""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from .. import progress
from ..arrays import Array
from ..geo.grid import bearing_and_distance, distance_m_between
from ..inputs.checks.slips import BAND_RATIO
from ..inputs.sectors import Sector
from ..inputs.settings import Settings
from ..radio import fading
from ..study import budget
from ..study.land import Land, land_along
from ..study.masts import Mast, circles
from ..study.scene import Scene
from .backends import Backend
from .paths import Paths

GROUP_CELLS = 2048  # paths that start in one such square share their land


class End(NamedTuple):
    mast: Mast
    sector: Sector
    attenuation_db: float  # of its antenna, toward the other end


class Hop(NamedTuple):
    """From one antenna to another."""

    sender: End
    receiver: End
    distance_m: float
    loss_db: float
    is_clear: bool

    @property
    def receiver_gain_dbi(self) -> float:
        return self.receiver.sector.gain_dbi - self.receiver.sector.feeder_loss_db

    @property
    def signal_dbm(self) -> float:
        antennas_db = self.receiver_gain_dbi - self.sender.attenuation_db - self.receiver.attenuation_db
        return self.sender.sector.eirp_dbm + antennas_db - self.loss_db

    @property
    def shares_band(self) -> bool:
        return _share_band(self.sender.sector, self.receiver.sector)

    def margin_db(self, settings: Settings) -> float:
        """Over the threshold and the shadow margin, as on a relay's donor link."""
        shadow_db = settings.fading.sigma_db * fading.normal_quantile(settings.fading.target_probability)
        return self.signal_dbm - self.sender.sector.threshold_dbm(settings.receiver) - shadow_db


Pair = tuple[Mast, Mast]


def _share_band(first: Sector, second: Sector) -> bool:
    return 1 / BAND_RATIO <= first.frequency_mhz / second.frequency_mhz <= BAND_RATIO


def pairs_in_reach(masts: Sequence[Mast]) -> list[Pair]:
    """Of different sites, where either's radius reaches the other."""
    lon, lat, _ = circles([mast.first for mast in masts])
    places, radius_m = np.array([mast.frame[:2] for mast in masts]), np.array([mast.radius_m for mast in masts])
    near = KDTree(places).query_ball_point(places, [mast.frame.reach_cells + 1 for mast in masts])
    found = np.column_stack([np.repeat(np.arange(len(masts)), list(map(len, near))), np.concatenate(near)])
    first, second = np.unique(np.sort(found), axis=0).T
    reaches = distance_m_between(lon[first], lat[first], lon[second], lat[second]) <= np.maximum(
        radius_m[first], radius_m[second]
    )
    pairs = ((masts[a], masts[b]) for a, b in zip(first[reaches].tolist(), second[reaches].tolist(), strict=True))
    return [pair for pair in pairs if pair[0].first.site != pair[1].first.site]


def _ends(scene: Scene, pairs: Sequence[Pair]) -> list[list[End]]:
    """For the first mast of each pair, each sector as it looks toward the second."""
    (lon, lat, _), (to_lon, to_lat, _) = (circles([pair[end].first for pair in pairs]) for end in (0, 1))
    bearing_deg, distance_m = bearing_and_distance(lon, lat, to_lon, to_lat)
    masts = list(dict.fromkeys(mast for pair in pairs for mast in pair))
    grounds_m = (
        scene.terrain.points_m([(m.first.lon, m.first.lat) for m in masts]) if scene.terrain else [0.0] * len(masts)
    )
    top_m = {
        mast: mast.first.height_m + ground_m for mast, ground_m in zip(masts, np.nan_to_num(grounds_m), strict=True)
    }
    fall_m = np.array([top_m[first] - top_m[second] for first, second in pairs])
    east_m, north_m = distance_m * np.sin(np.radians(bearing_deg)), distance_m * np.cos(np.radians(bearing_deg))
    ends, of_mast = [list[End]() for _ in pairs], defaultdict(list)
    for index, (mast, _) in enumerate(pairs):
        of_mast[mast].append(index)
    for mast, at in of_mast.items():
        down_m = fall_m[at] + distance_m[at] ** 2 / (2 * budget.earth_radius_m(scene.settings, mast.first))
        for sector in mast.sectors:
            for index, lost_db in zip(
                at, sector.antenna.attenuation_db(east_m[at], north_m[at], down_m).tolist(), strict=True
            ):
                ends[index].append(End(mast, sector, lost_db))
    return ends


def _merit(ends: tuple[End, End]) -> tuple[bool, float]:
    there, back = Hop(*ends, 0, 0, True), Hop(*ends[::-1], 0, 0, True)
    return there.shares_band, min(there.signal_dbm, back.signal_dbm)


def _groups(keys: Sequence[object]) -> list[list[int]]:
    indexes = defaultdict(list)
    for index, key in enumerate(keys):
        indexes[key].append(index)
    return list(indexes.values())


def _losses(scene: Scene, backend: Backend, land: Land, ends: Sequence[tuple[End, End]]) -> Array:
    """From one mast, with one carrier at each end: the distance, the loss at each carrier, and whether it is clear."""
    (first, second), far = ends[0], [pair[1].mast for pair in ends]
    paths = Paths(scene, backend, first.mast, *np.array([mast.frame[:2] for mast in far]).T, far_masts=far, land=land)
    losses_db = [paths.raised_loss_db(end.sector) for end in (first, second)]
    return np.column_stack([paths.geometry.distance_m, *losses_db, paths.is_clear()])


def hops_of(scene: Scene, backend: Backend, pairs: Sequence[Pair]) -> list[tuple[Hop, Hop]]:
    """There and back, between the two sectors that hear each other best."""
    if not pairs:
        return []
    looks = _ends(scene, [*pairs, *(pair[::-1] for pair in pairs)])
    best = [max(product(ours, theirs), key=_merit) for ours, theirs in zip(looks, looks[len(pairs) :], strict=False)]
    # Each path is read from the same end whichever sends, since the ITM's line fits are not quite symmetrical.
    is_turned = [first.sector.name > second.sector.name for first, second in best]
    ordered = [ends[::-1] if turned else ends for ends, turned in zip(best, is_turned, strict=True)]
    figures = np.zeros((len(pairs), 4))
    with (
        progress.task(f"Linking {len(pairs):,} pair(s) of sites", len(pairs)) as advance,
        ThreadPoolExecutor(backend.threads) as pool,
    ):
        for near in _groups([tuple(np.floor_divide(first.mast.frame[:2], GROUP_CELLS)) for first, _ in ordered]):
            starts, stops = np.array([[end.mast.frame[:2] for end in ordered[at]] for at in near]).transpose(1, 2, 0)
            land = land_along(scene, starts, stops, backend.threads)
            keys = [(ordered[at][0].mast, *(budget.path_key(end.sector) for end in ordered[at])) for at in near]
            batches = [[near[at] for at in group] for group in _groups(keys)]
            jobs = [pool.submit(_losses, scene, backend, land, [ordered[at] for at in batch]) for batch in batches]
            for batch, job in zip(batches, jobs, strict=True):
                figures[batch] = job.result()
                advance(len(batch))
    hops = []
    for (first, second), turned, (distance_m, *losses_db, is_clear) in zip(
        ordered, is_turned, figures.tolist(), strict=True
    ):
        there = Hop(first, second, distance_m, losses_db[0], bool(is_clear))
        back = Hop(second, first, distance_m, losses_db[1], bool(is_clear))
        hops.append((back, there) if turned else (there, back))
    return hops
