"""The pairs of masts that are tried as links: all that could work, and all within the
map's radius."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...geo.grid import distance_m_between
from ...inputs.settings import Settings
from ...limits import LINK_PAIRS, RADIUS_KM
from ...radio.edges import knife_edge_db
from ...radio.fading import normal_quantile
from ...radio.path import free_space_db, wavelength_m
from ...radio.smooth_earth import EARTH_RADIUS_M
from ...study import budget
from ...study.masts import Mast, circles, place
from ...study.study import Study
from .hops import End

SQUARE_CELLS = 2048  # masts are taken square by square, so that their hops share land
LOWEST_GROUND_M = -450.0  # by the Dead Sea
HIGHEST_GROUND_M = 8900.0
FOCUSING_DB = 15.0  # P.1812 and the ITM never come out this far under free space
SCATTER_DB = 25.0  # and at the median, what they scatter over the horizon loses more than this beyond free space
DISC_M = 8000.0


class Near(NamedTuple):
    """A mast, and those of later sites that it is tried with."""

    at: int
    others: Array
    is_beyond: Array  # the radius of both


class _Bound:
    """The most margin that a pair can have. Patterns, ground and clutter can only take from it."""

    def __init__(self, study: Study, masts: Sequence[Mast]) -> None:
        settings, terrain = study.plan.settings, study.scene.terrain
        sectors = [sector for mast in masts for sector in mast.sectors]
        self.gain_dbi = np.array(
            [max(End(s, faces).gain_dbi for s in m.sectors for faces in (False, True)) for m in masts]
        )
        strongest_dbm = [max(sector.transmit_dbm for sector in mast.sectors) for mast in masts]
        self.transmit_dbm = np.array(strongest_dbm)
        self.lowest = min(sectors, key=lambda sector: sector.frequency_mhz)
        one_per_frequency = {s.frequency_mhz: s for s in sectors}.values()
        self.air_db_per_m = min(float(budget.air_db(sector, 1.0)) for sector in one_per_frequency)
        thresholds_dbm = [sector.downlink_threshold_dbm(settings.receiver) for sector in sectors]
        thresholds_dbm += [sector.relay.threshold_dbm for sector in sectors if sector.relay]
        self.needed_dbm = min(thresholds_dbm) + settings.fading.sigma_db * normal_quantile(
            settings.fading.target_probability
        )
        least_loss_db = 2 * min([0, *(cover.loss_db for cover in study.plan.cover_classes.values())])
        self.needed_dbm += least_loss_db

        self.radius_m = budget.earth_radius_m(settings)
        self.most_bulge_db = np.inf
        one_per_model = {s.model: s for s in sectors}.values()
        if any(budget.profile_model(settings, sector) for sector in one_per_model):
            self.needed_dbm -= FOCUSING_DB
            self.radius_m = 3 * EARTH_RADIUS_M
            self.most_bulge_db = SCATTER_DB * _is_median(settings)
        ground_m = np.full(len(masts), HIGHEST_GROUND_M if settings.terrain.source else 0.0)
        if terrain:
            known_m = terrain.points_m([(mast.first.lon, mast.first.lat) for mast in masts])
            ground_m = np.nan_to_num(known_m)
        clutter_m = max([20, *(cover.height_m for cover in study.plan.cover_classes.values())])
        self.top_m = ground_m + np.maximum([mast.first.height_m for mast in masts], clutter_m)

    def margin_db(self, at: int, others: Array, distance_m: Array) -> Array:
        """By free space, the air, and a knife edge at the middle of the Earth's bulge."""
        frequency_mhz = self.lowest.frequency_mhz
        distance_m = np.maximum(distance_m, 1)
        bulge_m = LOWEST_GROUND_M + distance_m**2 / (8 * self.radius_m)
        over_m = bulge_m - (self.top_m[at] + self.top_m[others]) / 2
        bulge_db = knife_edge_db(2 * over_m / np.sqrt(distance_m), wavelength_m(frequency_mhz))
        loss_db = free_space_db(frequency_mhz, distance_m / 1000) + self.air_db_per_m * distance_m
        quieter_dbm = np.minimum(self.transmit_dbm[at], self.transmit_dbm[others])
        budget_dbm = quieter_dbm + self.gain_dbi[at] + self.gain_dbi[others]
        best_dbm = budget_dbm - loss_db - np.minimum(bulge_db, self.most_bulge_db)
        return np.asarray(best_dbm - self.needed_dbm)


def _is_median(settings: Settings) -> bool:
    """Or more cautious than that."""
    keys = settings.propagation.model_dump()
    return bool(min(keys["time_percent"], keys["confidence_percent"]) >= 50)


def candidates_of(study: Study, masts: Sequence[Mast]) -> list[Near]:
    """Refuses more than the limit, before they are all found."""
    lon, lat, _ = circles([mast.first for mast in masts])
    cols, rows, radius_m = np.array([(*mast.frame[:2], mast.radius_m) for mast in masts]).T
    sites = np.unique([mast.first.site for mast in masts], return_inverse=True)[1]
    x, y = np.radians(lon), np.radians(lat)
    directions = np.column_stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])
    bound = _Bound(study, masts)
    found = []
    count = 0
    for at in np.lexsort((cols // SQUARE_CELLS, rows // SQUARE_CELLS)).tolist():
        others = np.flatnonzero(sites > sites[at])
        chords = np.linalg.norm(directions[others] - directions[at], axis=1)
        least_m = 0.99 * EARTH_RADIUS_M * chords
        reach_m = np.maximum(radius_m[others], radius_m[at])
        could_work = (bound.margin_db(at, others, least_m) >= -0.1) & (least_m <= 1000 * RADIUS_KM)
        is_beyond = least_m > reach_m
        on_rim = np.flatnonzero(~is_beyond & (1.03 * least_m > reach_m))
        exact_m = distance_m_between(lon[at], lat[at], lon[others[on_rim]], lat[others[on_rim]])
        is_beyond[on_rim] = exact_m > reach_m[on_rim]
        is_tried = could_work | ~is_beyond
        found.append(Near(at, others[is_tried].astype(np.int32), is_beyond[is_tried]))
        count += int(is_tried.sum())
        if count > LINK_PAIRS:
            raise InputError(
                f"{study.plan.origin}: over {LINK_PAIRS:,} pairs of masts may hear each other, which is the limit for "
                "links. Take a part of the network at a time with area.bounds."
            )
    return found


def discs_beyond_reach(study: Study, masts: Sequence[Mast], pairs: Sequence[Near]) -> list[Mast]:
    """Circles that hold the paths between masts beyond each other's radius, so that their land can
    be opened."""
    side = DISC_M / 2 / study.grid.resolution_m
    places = np.array([complex(*mast.frame[:2]) for mast in masts]) / side
    squares, square_of = np.unique(np.round(places), return_inverse=True)
    square_pairs = [square_of[at] * len(squares) + square_of[others[far]] for at, others, far in pairs]
    kinds = np.unique(np.concatenate(square_pairs))
    if not len(kinds):
        return []
    first, second = squares[kinds // len(squares)], squares[kinds % len(squares)]
    shares = np.linspace(0, 1, int(np.abs(second - first).max()) + 2)
    crossed = side * np.unique(
        np.concatenate([np.unique(np.round(first + share * (second - first))) for share in shares])
    )
    lon, lat = study.grid.to_crs(crossed.real, crossed.imag)
    like = replace(masts[0].first, radius_km=DISC_M / 1000)
    centres = zip(lon.tolist(), lat.tolist(), strict=True)
    return place(study.grid, enumerate(replace(like, lon=x, lat=y) for x, y in centres))
