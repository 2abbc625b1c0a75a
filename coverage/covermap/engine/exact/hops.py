"""Hops between two antennas.

They read the terrain at its own resolution, so the map's cell size plays no part.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Array, groups_of
from ...errors import InputError
from ...geo.grid import Window, bearing_and_distance
from ...geo.placement import empty_grid
from ...inputs.sectors import Sector
from ...inputs.settings import Settings
from ...radio.antenna import Antenna
from ...radio.service import Need, share_band
from ...study import budget
from ...study.keeper import Keeper
from ...study.land import BLOCK_CELLS, Land, bytes_per_cell
from ...study.masts import Mast
from ...study.receivers import Receivers
from ...sweep.walks import Terms, Walks
from ..resources import Resources
from .paths import walk
from .surroundings import Surroundings

USUAL_STEP_M = 30.0  # every step is this times a power of two
FINEST_SHARE = 0.75  # of a pixel of the terrain; finer than the pixel, since the land is resampled before it is read
MOST_STEPS = 4096


class End(NamedTuple):
    """An antenna. A relay has two: its own, and the one that is aimed at its donor."""

    sector: Sector
    faces_donor: bool = False

    @property
    def gain_dbi(self) -> float:
        sector = self.sector
        return (
            sector.relay.donor_gain_dbi
            if self.faces_donor and sector.relay
            else sector.gain_dbi - sector.feeder_loss_db
        )

    @property
    def antenna(self) -> Antenna:
        return Antenna() if self.faces_donor else self.sector.antenna


class Hops(NamedTuple):
    """One way, with an entry for each hop."""

    distance_m: Array
    bearing_deg: Array
    sender_ground_m: Array
    receiver_ground_m: Array
    is_clear: Array
    path_loss_db: Array
    free_space_db: Array
    clutter_db: Array  # of that loss, round the two ends
    elevation_deg: Array  # at which the sender sees the receiver
    eirp_dbm: Array
    sender_attenuation_db: Array
    receiver_attenuation_db: Array
    receiver_gain_dbi: Array
    shares_band: Array
    need: Need

    @property
    def signal_dbm(self) -> Array:
        with_sender_db = self.receiver_gain_dbi - self.sender_attenuation_db
        antennas_db = with_sender_db - self.receiver_attenuation_db
        return np.asarray(self.eirp_dbm + antennas_db - self.path_loss_db)

    @property
    def margin_db(self) -> Array:
        return self.need.margin_db(self.signal_dbm)


def _relay_threshold_dbm(settings: Settings, sector: Sector) -> float:
    """NaN for a base station.

    An amplifier repeats its noise, so it needs no less than a handset does.
    """
    if not sector.relay:
        return np.nan
    repeats_noise = sector.relay.mode == "amplify"
    as_handset_dbm = sector.downlink_threshold_dbm(settings.receiver) if repeats_noise else -np.inf
    return max(sector.relay.threshold_dbm, as_handset_dbm)


def _pieces(ends: Array, chosen: Array, most_cells: float) -> Iterator[Array]:
    """Paths, as [column, row, column, row][path], in groups whose land is small enough."""
    own = ends[:, chosen]
    if len(chosen) == 1 or Window.around(own[0::2], own[1::2]).grown(BLOCK_CELLS).cells <= most_cells:
        yield chosen
        return
    along = np.argsort(own[np.ptp(own, axis=1).argmax()], kind="stable")
    for half in np.array_split(chosen[along], 2):
        yield from _pieces(ends, half, most_cells)


class Hopper:
    """Finds hops among some ends."""

    def __init__(self, resources: Resources, ends: Sequence[End], spare_bytes: float, may_leave: bool = False) -> None:
        """With `may_leave`, a hop that leaves the terrain has a loss of NaN, and is no error."""
        self.resources = resources
        self.ends = ends
        self.spare_bytes = spare_bytes
        self.may_leave = may_leave
        self.scene = resources.keeper.scene
        self.settings = resources.keeper.scene.settings
        self._keeper = resources.keeper
        sectors = [end.sector for end in ends]
        terrain = self.scene.terrain
        # A path is read from the same end whichever sends, since the ITM's line fits are not quite
        # symmetrical.
        keys = [(bool(s.relay), "" if s.relay else s.site, s.lon, s.lat, s.height_m) for s in sectors]
        by_key = dict(zip(keys, sectors, strict=True))
        stands = dict(sorted(by_key.items(), key=lambda item: item[0]))
        numbers = {key: number for number, key in enumerate(stands)}
        self.stands = list(stands.values())
        self.stand = np.array([numbers[key] for key in keys])
        self.lon, self.lat, self.height_m = np.array([key[2:] for key in stands]).T
        self.ground_m = np.zeros(len(stands))
        self.pixel_m = np.full(len(stands), np.inf)
        if terrain:
            self.ground_m = np.array(terrain.points_m([key[2:4] for key in stands]))
            self.pixel_m = terrain.pixel_m(self.lon, self.lat)
        if self.scene.obstacles:
            self.pixel_m = np.minimum(self.pixel_m, self.scene.obstacles.pixel_m)
        self.surroundings = Surroundings(self.settings, self.stands, self._covers())
        waves = [(sector.frequency_mhz, budget.model_between_antennas(sector)) for sector in sectors]
        self.waves = sorted(set(waves))
        self.wave = np.array([self.waves.index(wave) for wave in waves])
        self.frequency_mhz = np.array([sector.frequency_mhz for sector in sectors])
        self.faces_donor = np.array([end.faces_donor for end in ends])
        self.gain_dbi = np.array([e.gain_dbi for e in ends])
        self.transmit_dbm = np.array([sector.transmit_dbm for sector in sectors])
        thresholds_dbm = [sector.downlink_threshold_dbm(self.settings.receiver) for sector in sectors]
        self.threshold_dbm = np.array(thresholds_dbm)
        of_relays_dbm = [_relay_threshold_dbm(self.settings, sector) for sector in sectors]
        self.relay_threshold_dbm = np.array(of_relays_dbm)

    def _covers(self) -> Iterator[tuple[Array, Receivers]]:
        """Some of the stands at a time, each as a handset would find it."""
        if not self.scene.land_cover:
            return
        keeper = self._keeper_at(USUAL_STEP_M)
        places = np.array(keeper.scene.grid.from_crs(self.lon, self.lat))
        for piece in _pieces(np.vstack([places, places]), np.arange(len(self.lon)), 4e6):
            own = places[:, piece]
            yield piece, Receivers.handsets(self.settings, keeper.along(own, own), own[0], own[1])

    def _steps_m(self, first: Array, second: Array, distance_m: Array) -> Array:
        finest_m = FINEST_SHARE * np.minimum(self.pixel_m[first], self.pixel_m[second])
        octaves = np.log2(np.where(np.isfinite(finest_m), finest_m, USUAL_STEP_M) / USUAL_STEP_M)
        doublings = np.floor(octaves)
        for_length = np.ceil(np.log2(np.maximum(distance_m, 1) / (MOST_STEPS * USUAL_STEP_M)))
        return np.asarray(USUAL_STEP_M * 2 ** np.maximum(doublings.clip(max=0), for_length))

    def _keeper_at(self, step_m: float) -> Keeper:
        if self._keeper.scene.grid.resolution_m != step_m or not self._keeper.most_bytes:
            scene = self.scene.on(empty_grid(self.scene.grid.crs, step_m))
            self._keeper = Keeper(scene, self.resources.backend.threads, self.spare_bytes / 2)
        return self._keeper

    def _walk(
        self, land: Land, places: Array, paths: Array, offsets_m: Array, chosen: Array
    ) -> list[tuple[Array, Terms]]:
        """Paths, as [first stand, second stand, wave][path], that agree in the first and
        the wave."""
        (first, *_), second, (wave, *_) = paths[:, chosen]
        frequency_mhz, model = self.waves[wave]
        heights_m = self.surroundings.path_end_m
        sector = replace(self.stands[first], frequency_mhz=frequency_mhz, model=model, antenna=Antenna())
        sector = replace(sector, height_m=float(heights_m[first]))
        cols, rows = places[:, second]
        mapped_m = land.read(land.ground_m, cols, rows)
        ground_m = np.where(np.isnan(self.ground_m[second]), mapped_m, self.ground_m[second])
        receivers = Receivers(land, cols, rows, ground_m, heights_m[second])
        mast = Mast.standing(sector, *places[:, first])
        settings = budget.between_antennas(self.settings)
        try:
            walks = Walks(settings, mast, receivers, *offsets_m[:, chosen])
            return [(chosen, walk(self.resources, walks)[0])]
        except InputError:
            if not self.may_leave:
                raise
        halves = np.array_split(chosen, 2) if len(chosen) > 1 else ()
        return [found for half in halves for found in self._walk(land, places, paths, offsets_m, half)]

    def walks(self, paths: Array) -> Iterator[tuple[Array, Terms]]:
        """In groups, each with the indexes of its paths."""
        first, second, wave = paths
        bearing_deg, distance_m = bearing_and_distance(
            self.lon[first], self.lat[first], self.lon[second], self.lat[second]
        )
        directions = np.array([np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg))])
        offsets_m = distance_m * directions
        steps_m = self._steps_m(first, second, distance_m)
        most_cells = max(self.spare_bytes / 2 / bytes_per_cell(self.scene), 4e6)
        with ThreadPoolExecutor(self.resources.backend.threads) as pool:
            for alike in groups_of(steps_m):
                keeper = self._keeper_at(float(steps_m[alike[0]]))
                places = np.array(keeper.scene.grid.from_crs(self.lon, self.lat))
                ends = np.vstack([places[:, first], places[:, second]])
                for piece in _pieces(ends, alike[np.argsort(distance_m[alike])], most_cells):
                    land = keeper.along(ends[:2, piece], ends[2:, piece]).for_antennas
                    groups = [piece[group] for group in groups_of(first[piece], wave[piece])]
                    walk_group = partial(self._walk, land, places, paths, offsets_m)
                    for found in pool.map(walk_group, groups):
                        yield from found

    def paths_of(self, senders: Array, receivers: Array) -> Array:
        """A relay talks to its donor on the donor's frequency."""
        stands = np.sort([self.stand[senders], self.stand[receivers]], axis=0)
        tuned_to = np.where(self.faces_donor[senders], receivers, senders)
        return np.array([*stands, self.wave[tuned_to]])

    def as_sent(self, sender: int, receiver: int) -> Terms:
        """One path, read from its sender, as a picture shows it."""
        paths = self.paths_of(np.array([sender]), np.array([receiver]))
        paths[:2, 0] = self.stand[sender], self.stand[receiver]
        ((_, terms),) = self.walks(paths)
        return terms

    def _looks(self, own: Array, other: Array, distance_m: Array, fall_m: Array) -> tuple[Array, Array]:
        """From each end toward the other: the bearing, and its antenna's attenuation."""
        stands = (self.stand[own], self.stand[other])
        count = len(self.stands)
        pairs, which = np.unique(stands[0] * count + stands[1], return_inverse=True)
        here, there = np.divmod(pairs, count)
        bearing_deg = bearing_and_distance(self.lon[here], self.lat[here], self.lon[there], self.lat[there])[0][which]
        east_m = distance_m * np.sin(np.radians(bearing_deg))
        north_m = distance_m * np.cos(np.radians(bearing_deg))
        attenuation_db = np.zeros(len(own))
        for at in groups_of(own):
            end = self.ends[own[at[0]]]
            if end.antenna != Antenna():
                diameter_m = 2 * budget.earth_radius_m(self.settings, end.sector)
                down_m = fall_m[at] + distance_m[at] ** 2 / diameter_m
                attenuation_db[at] = end.antenna.attenuation_db(east_m[at], north_m[at], down_m)
        return bearing_deg % 360, attenuation_db

    def hops(self, senders: Array, receivers: Array) -> Hops:
        """Both are indexes of ends."""
        shape = len(self.stands), len(self.stands), len(self.waves)
        keys = np.ravel_multi_index(tuple(self.paths_of(senders, receivers)), shape)
        kinds, which = np.unique(keys, return_inverse=True)
        found = np.full((6, len(kinds)), np.nan)
        for chosen, terms in self.walks(np.array(np.unravel_index(kinds, shape))):
            found[0, chosen], found[1, chosen] = terms.walks.site_ground_m, terms.walks.to.ground_m
            found[2:, chosen] = terms.walks.distance_m, terms.is_clear, terms.path_loss_db, terms.free_space_db
        distance_m, is_clear, loss_db, free_space_db = found[2:, which]
        is_forward = self.stand[senders] <= self.stand[receivers]
        grounds_m = np.where(is_forward, found[:2, which], found[1::-1, which])
        sender_top_m = grounds_m[0] + self.height_m[self.stand[senders]]
        fall_m = sender_top_m - grounds_m[1] - self.height_m[self.stand[receivers]]
        bearing_deg, sender_db = self._looks(senders, receivers, distance_m, fall_m)
        waves = np.unravel_index(kinds, shape)[2][which]
        clutter_db = np.zeros(len(senders))
        low_waves = self.waves if self.surroundings.is_low.any() else ()
        for wave, (frequency_mhz, _) in enumerate(low_waves):
            here = waves == wave
            for ends in (senders, receivers):
                clutter_db[here] += self.surroundings.loss_db(self.stand[ends[here]], frequency_mhz, distance_m[here])
        bend = distance_m / (2 * budget.earth_radius_m(self.settings))
        is_with_donor = self.faces_donor[senders] | self.faces_donor[receivers]
        own_dbm = self.relay_threshold_dbm[receivers]
        fading = self.settings.fading
        threshold_dbm = np.where(np.isnan(own_dbm), self.threshold_dbm[senders], own_dbm)
        return Hops(
            distance_m=distance_m,
            bearing_deg=bearing_deg,
            sender_ground_m=grounds_m[0],
            receiver_ground_m=grounds_m[1],
            is_clear=is_clear > 0,
            path_loss_db=loss_db + clutter_db,
            clutter_db=clutter_db,
            elevation_deg=np.degrees(np.arctan(-fall_m / distance_m - bend)),
            free_space_db=free_space_db,
            eirp_dbm=self.transmit_dbm[senders] + self.gain_dbi[senders],
            sender_attenuation_db=sender_db,
            receiver_attenuation_db=self._looks(receivers, senders, distance_m, -fall_m)[1],
            receiver_gain_dbi=self.gain_dbi[receivers],
            shares_band=is_with_donor | share_band(self.frequency_mhz[senders], self.frequency_mhz[receivers]),
            need=Need(threshold_dbm, fading.sigma_db, 0.0, fading.target_probability),
        )
