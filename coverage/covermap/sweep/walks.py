"""Exact paths from one mast, as a back end is given them, and the terms that it finds."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Numbers
from ..inputs.sectors import Sector
from ..inputs.settings import Settings
from ..radio.service import Need
from ..radio.smooth_earth import EARTH_RADIUS_M
from ..study import budget
from ..study.masts import Mast
from ..study.receivers import Receivers, indoors
from .layout import CONSTANTS
from .records import Packer, make_stage
from .work import Stage, Sweep

PATH_TERMS, SECTOR_TERMS = CONSTANTS["PATH_TERMS"], CONSTANTS["SECTOR_TERMS"]


def plane_of(term: str, sector: int | None = None) -> int:
    """In the terms of kernels/layout.h."""
    if sector is None:
        return CONSTANTS[term]
    return PATH_TERMS + sector * SECTOR_TERMS + CONSTANTS[term]


class _PackedMast(NamedTuple):
    packer: Packer
    sectors: Array
    patterns_db: Array


@dataclass(frozen=True)
class Walks:
    settings: Settings
    mast: Mast
    to: Receivers
    east_m: Array
    north_m: Array

    @property
    def shape(self) -> tuple[int, int]:
        """Of the terms."""
        return PATH_TERMS + SECTOR_TERMS * len(self.mast.sectors), len(self.east_m)

    @cached_property
    def site_ground_m(self) -> float:
        return self.to.land.ground_at_m(self.mast)

    @cached_property
    def geometry(self) -> budget.Geometry:
        """Before the profiles are read."""
        to = self.to
        correction = self.mast.correction
        paths = budget.Geometry(
            east_m=self.east_m,
            north_m=self.north_m,
            rise_m=to.ground_m - self.site_ground_m,
            mean_rise_m=np.zeros(len(self.east_m)),
            environment=to.environment,
            clutter_db=0.0 if to.loss_db is None else to.loss_db,
            correction_db=correction.loss_db(self.east_m, self.north_m) if correction else 0.0,
            cover_m=0.0 if to.cover_m is None else to.cover_m,
            ground_m=to.ground_m,
            antenna_m=to.antenna_m,
        )
        if not self.has_height_gain:
            return paths
        gain_db = budget.height_gain_db(self.settings, self.mast.first, paths, to.antenna_m)
        return paths._replace(correction_db=paths.correction_db - gain_db)

    @property
    def has_height_gain(self) -> bool:
        """Then all of the mast's sectors must share their path."""
        is_raised = bool((self.to.antenna_m != self.settings.receiver.height_m).any())
        return is_raised and any(map(budget.bakes_in_height, self.mast.sectors))

    @cached_property
    def distance_m(self) -> Array:
        return self.geometry.distance_m

    @cached_property
    def steps(self) -> Array:
        model = budget.profile_model(self.settings, self.mast.first)
        steps = np.round(self.distance_m / self.to.land.grid.resolution_m)
        return np.asarray(np.maximum(steps, model.fewest_steps if model else 1), int)

    @property
    def latitude_deg(self) -> Numbers:
        """Of each path's centre, on a sphere, as ITU-R P.1812 finds it. Other models do not ask."""
        if not budget.profile_model(self.settings, self.mast.first):
            return self.mast.first.lat
        latitude = np.radians(self.mast.first.lat)
        half = self.distance_m / (2 * EARTH_RADIUS_M)
        northward = self.north_m / self.distance_m
        sine = np.sin(latitude) * np.cos(half) + np.cos(latitude) * np.sin(half) * northward
        return np.asarray(np.degrees(np.arcsin(sine)))

    def packed(self) -> tuple[Stage, Sweep, Array]:
        """For the kernels, with the ends of the paths.

        Neighbouring paths should be of like length.
        """
        stage = make_stage(self.settings, self.to.land, [self.mast], keeps_land=True)
        paths = self.geometry
        frame = self.mast.frame
        planes = {
            "END_X": self.to.cols - frame.col,
            "END_Y": self.to.rows - frame.row,
            "END_EAST": self.east_m,
            "END_NORTH": self.north_m,
            "END_STEPS": self.steps,
            "END_LATITUDE": self.latitude_deg,
            "END_GROUND": paths.ground_m,
            "END_ANTENNA": self.to.antenna_m,
            "END_ENVIRONMENT": 0 if paths.environment is None else paths.environment,
            "END_COVER": paths.cover_m,
            "END_LOSS": paths.clutter_db,
            "END_CORRECTION": paths.correction_db,
        }
        ends = np.empty((len(planes), len(self.east_m)), np.float32)
        for name, values in planes.items():
            ends[CONSTANTS[name]] = values
        return stage, self._sweep(stage), ends

    def _sweep(self, stage: Stage) -> Sweep:
        """A search asks of one mast again and again, and packing it takes longer than a
        few paths."""
        mast = self.mast
        known: _PackedMast | None = mast.known.get(_PackedMast)
        if not known or known.packer.settings is not self.settings:
            packer = Packer(self.settings, [mast])
            known = _PackedMast(packer, *packer.sectors(mast))
            mast.known[_PackedMast] = known
        return known.packer.sweep_with(stage, mast, mast.cell, known.sectors, known.patterns_db)


@dataclass(frozen=True)
class Terms:
    """The figures of the exact paths from one sector. Each is an array, with an entry for each
    path."""

    walks: Walks
    found: Array
    index: int  # of the sector on its mast
    # Whether rays gave each path's loss.
    is_traced: Array = field(default_factory=lambda: np.zeros(1, bool))

    @property
    def sector(self) -> Sector:
        return self.walks.mast.sectors[self.index]

    def _of_loss(self, term: str) -> Array:
        """Sectors that follow each other with the same path share the first one's planes."""
        sectors = self.walks.mast.sectors
        first = self.index
        while first and sectors[first - 1].path_key == self.sector.path_key:
            first -= 1
        return np.asarray(self.found[plane_of(term, first)], float)

    @property
    def bearing_deg(self) -> Array:
        return np.asarray(np.degrees(np.arctan2(self.walks.east_m, self.walks.north_m)) % 360)

    @property
    def depression_deg(self) -> Array:
        down_m = budget.down_m(self.walks.settings, self.sector, self.walks.geometry)
        return np.asarray(np.degrees(np.arctan2(down_m, self.walks.distance_m)))

    @property
    def is_clear(self) -> Array:
        """Whether nothing stands above the line between the antennas."""
        return np.asarray(self.found[plane_of("PATH_IS_CLEAR")] > 0)

    @property
    def effective_height_m(self) -> Array:
        plane = plane_of("PATH_MEAN_RISE")
        return budget.effective_m(self.walks.settings, self.sector, self.found[plane])

    @property
    def model_loss_db(self) -> Array:
        return self._of_loss("TERM_MODEL")

    @property
    def tuning_db(self) -> Array:
        return budget.tuning_db(self.walks.settings, self.sector, self.walks.distance_m / 1000)

    @property
    def receiver_clutter_db(self) -> Array:
        return self._of_loss("TERM_TERMINAL")

    @property
    def diffraction_db(self) -> Array:
        """What the model counts of it, before its weight."""
        return self._of_loss("TERM_DIFFRACTION")

    @property
    def free_space_db(self) -> Array:
        """Or the model's own floor."""
        return self._of_loss("TERM_FLOOR")

    @property
    def air_db(self) -> Numbers:
        return budget.air_db(self.sector, self.walks.distance_m)

    @property
    def elevation_deg(self) -> Array:
        """At which the receiver sees the antenna."""
        turn_rad = self.walks.distance_m / budget.earth_radius_m(self.walks.settings, self.sector)
        turn_deg = np.degrees(turn_rad)
        return np.asarray(self.depression_deg - turn_deg)

    @property
    def path_loss_db(self) -> Array:
        return self._of_loss("TERM_LOSS")

    @property
    def attenuation_db(self) -> Array:
        return np.asarray(self.found[plane_of("TERM_ATTENUATION", self.index)], float)

    @property
    def signal_dbm(self) -> Array:
        budget_dbm = budget.budget_dbm(self.walks.settings, self.sector) + self.outdoors_db
        return np.asarray(budget_dbm - self.path_loss_db - self.attenuation_db)

    @property
    def outdoors_db(self) -> Numbers:
        return budget.outdoors_db(self.walks.settings, self.sector, self.walks.to.indoors)

    @property
    def indoor_loss_db(self) -> Numbers:
        return indoors(self.walks.settings, self.sector).loss_db - self.outdoors_db

    @property
    def need(self) -> Need:
        return budget.need_of(self.walks.settings, self.sector, self.walks.to.sigma_db, self.walks.to.indoors)
