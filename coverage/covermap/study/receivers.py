"""Receivers, and what their surroundings cost them: the clutter that they stand in, and the
building."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Numbers
from ..inputs.sectors import Sector
from ..inputs.settings import Settings
from ..radio import buildings, clutter
from ..radio.models import MODELS
from ..radio.path import ENVIRONMENTS
from .land import Land

LOWEST_FLIGHT_M = 0.5  # as in kernels/sweep/terminal.h


def indoors(settings: Settings, sector: Sector) -> buildings.Indoors:
    receiver = settings.receiver
    if receiver.building == "none":
        return buildings.Indoors(receiver.indoor_loss_db, receiver.indoor_sigma_db)
    model = MODELS[sector.model]
    return buildings.indoors(receiver.building, sector.frequency_mhz, model.indoor_depth_m)


def antenna_m(settings: Settings, ground_m: Numbers) -> Numbers:
    """Above ground that is this far above the sea."""
    altitude_m = settings.receiver.height_amsl_m
    if altitude_m is None:
        return settings.receiver.height_m
    return np.maximum(altitude_m - ground_m, LOWEST_FLIGHT_M)


def is_buried(settings: Settings, ground_m: Array) -> Array:
    altitude_m = settings.receiver.height_amsl_m
    if altitude_m is None:
        return np.zeros(ground_m.shape, bool)
    return np.asarray(ground_m >= altitude_m)


def usual_clutter_m(settings: Settings, sector: Sector | None) -> Array:
    """By the index of a cell's environment; the last is for cells whose land cover names none."""
    usual = (*ENVIRONMENTS, settings.propagation.environment)
    names = ((sector and sector.environment) or name for name in usual)
    return np.array([clutter.HEIGHTS_M[name] for name in names], np.float32)


class Receivers(NamedTuple):
    """The far ends of some exact paths, on land that holds those paths.

    Each array has an entry for each.
    """

    land: Land
    cols: Array
    rows: Array
    ground_m: Array
    antenna_m: Array
    environment: Array | None = None
    loss_db: Array | None = None
    cover_m: Array | None = None
    sigma_db: Array | None = None
    codes: Array | None = None
    indoors: Array | None = None

    @classmethod
    def handsets(cls, settings: Settings, land: Land, cols: Array, rows: Array, own_m: Numbers = np.nan) -> "Receivers":
        """The plan's receiver, or one of its `own_m`, in the land cover at each point."""
        ground_m = land.read(land.ground_m, cols, rows).astype(float)
        heights_m = np.where(np.isnan(own_m), antenna_m(settings, ground_m), own_m)
        planes = land.environment, land.loss_db, land.cover_m, land.sigma_db, land.codes, land.indoors
        around = (None if plane is None else land.at(plane, cols, rows) for plane in planes)
        return cls(land, cols, rows, ground_m, np.broadcast_to(heights_m, cols.shape), *around)

    def take(self, chosen: Array) -> "Receivers":
        fields = self._asdict().items()
        own = {name: values for name, values in fields if isinstance(values, np.ndarray)}
        return Receivers(self.land, **{name: values[chosen] for name, values in own.items()})


class Terminal:
    """The height of some receivers and the clutter round them, as
    kernels/sweep/terminal.h has it."""

    def __init__(
        self,
        settings: Settings,
        sector: Sector | None,
        environment: Array | None,
        cover_m: Numbers,
        antenna_m: Numbers,
    ) -> None:
        self.settings = settings
        self.model = settings.clutter.loss_model
        self.antenna_m = antenna_m
        slot = -1 if environment is None else environment.astype(int)
        usual_m = usual_clutter_m(settings, sector)[slot]
        self.clutter_m = np.where(cover_m > 0, cover_m, usual_m)
        self.is_open = usual_m == 0

    def path_end_m(self) -> Numbers:
        """The height to which paths are worked out."""
        if self.model == clutter.HEIGHT_GAIN:
            return np.maximum(self.clutter_m, self.antenna_m)
        return self.antenna_m

    def loss_db(self, frequency_mhz: float, distance_km: Array) -> Numbers:
        f_ghz = frequency_mhz / 1000
        if self.model == clutter.STATISTICAL:
            loss_db = np.maximum(clutter.statistical_db(f_ghz, distance_km), 0)
            return np.where(self.is_open, 0, loss_db)
        if self.model == clutter.HEIGHT_GAIN:
            street_m = self.settings.clutter.street_width_m
            return clutter.height_gain_db(f_ghz, self.antenna_m, self.clutter_m, self.is_open, street_m)
        return 0.0
