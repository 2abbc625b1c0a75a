"""Sectors that share a position and a height, and so share all the terrain work."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geo.grid import Grid, Window
from ..geo.placement import Frame, frames
from ..inputs.correction import Correction
from ..inputs.sectors import Sector
from ..inputs.settings import Settings
from ..radio.model import ProfileModel
from ..radio.models import MODELS


@dataclass(frozen=True, eq=False)
class Mast:
    sectors: tuple[Sector, ...]
    # Ascending among the sectors that share a path loss, which come together.
    servers: tuple[int, ...]
    frame: Frame
    correction: Correction | None = None
    donor_probability: float = -1.0  # negative for a base station
    uplink_loss_db: float = 0.0  # through an amplifying relay

    @classmethod
    def standing(cls, sector: Sector, col: float, row: float) -> "Mast":
        """With no reach: only for exact paths."""
        cell = Window.around(np.array(col), np.array(row))
        return cls((sector,), (1,), Frame(col, row, (0.0,) * 5, (0.0,) * 5, 0.0, cell))

    @cached_property
    def key(self) -> object:
        """Equal for masts that give the same map, whatever their numbers as servers."""
        return self.patch_key, tuple(sector.load for sector in self.sectors)

    @cached_property
    def patch_key(self) -> object:
        sectors = tuple(sector.key for sector in self.sectors)
        correction = self.correction and self.correction.key
        return sectors, self.frame, correction, self.donor_probability, self.uplink_loss_db

    @cached_property
    def known(self) -> dict[type, Any]:
        """Records that others have worked out from it, by their type. They last as long as it does."""
        return {}

    @property
    def is_traced(self) -> bool:
        return any(sector.is_traced for sector in self.sectors)

    @property
    def first(self) -> Sector:
        return self.sectors[0]

    @property
    def radius_m(self) -> float:
        return 1000 * max(sector.radius_km for sector in self.sectors)

    @cached_property
    def cell(self) -> Window:
        col, row = math.floor(self.frame.col), math.floor(self.frame.row)
        return Window(col, row, col + 1, row + 1)

    @property
    def offset_cells(self) -> tuple[float, float]:
        """From the centre of its cell."""
        return self.frame.col - self.cell.left - 0.5, self.frame.row - self.cell.top - 0.5

    def by_path(self, settings: Settings, receiver_m: float) -> list["Mast"]:
        """Split into masts whose sectors share a path loss, with the models that suit a receiver
        this high."""
        groups = defaultdict(list)
        for server, sector in zip(self.servers, self.sectors, strict=True):
            if sector.is_auto and settings.obstacles.are_given:
                model = settings.model_for("auto", sector.frequency_mhz, receiver_m)
                sector = replace(sector, model=model)
            groups[sector.path_key].append((server, sector))
        columns = (zip(*group, strict=True) for group in groups.values())
        return [replace(self, servers=servers, sectors=sectors) for servers, sectors in columns]

    def offsets_m(self, grid: Grid, cols: Array, rows: Array) -> tuple[Array, Array]:
        """True metres east and north to some points: as the map has them, and beyond its reach by
        geodesics."""
        east_m, north_m = self.frame.true_offsets_m(cols, rows)
        is_beyond = np.hypot(cols - self.frame.col, rows - self.frame.row) > self.frame.reach_cells
        if is_beyond.any():
            start = np.array(self.first.lon), np.array(self.first.lat)
            east_m[is_beyond], north_m[is_beyond] = grid.offsets_m(*start, cols[is_beyond], rows[is_beyond])
        return east_m, north_m

    def reaches(self, window: Window) -> Array:
        east_m, north_m = self.frame.offsets_m(window)
        return np.asarray(east_m * east_m + north_m * north_m <= np.float32(self.radius_m) ** 2)

    def comes_near(self, window: Window, spare_cells: float = 0) -> bool:
        col, row = self.frame.col, self.frame.row
        across = max(window.left - col, col - window.right, 0)
        down = max(window.top - row, row - window.bottom, 0)
        gap = math.hypot(across, down)
        return gap <= self.frame.reach_cells + spare_cells


def circles(sectors: Sequence[Sector]) -> tuple[Array, Array, Array]:
    """Longitudes, latitudes and radii in metres."""
    lon, lat, radius_km = np.array([(s.lon, s.lat, s.radius_km) for s in sectors]).reshape(-1, 3).T
    return lon, lat, 1000 * radius_km


def _terrain_key(sector: Sector) -> object:
    """A model that reads the whole profile has rays of its own.

    One that holds no clutter may have obstacles in its way, or a clutter model by which the
    environment decides how high paths end.
    """
    model = MODELS[sector.model]
    survey = sector.model if issubclass(model, ProfileModel) else None
    return survey, () if model.holds_clutter else (sector.environment,)


def place(
    grid: Grid,
    numbered: Iterable[tuple[int, Sector]],
    corrections: Mapping[str, Correction] | None = None,
) -> list[Mast]:
    """Groups sectors, each with its id, into masts.

    A relay is a mast by itself, and so is a sector with a correction of its own.
    """
    groups = defaultdict(list)
    corrections = corrections or {}
    for server, sector in numbered:
        own_number = server if sector.relay else 0
        place_key = sector.site, sector.lat, sector.lon, sector.height_m, own_number
        measured = corrections[sector.site].sectors if sector.site in corrections else ()
        own_correction = sector.sector if sector.sector in measured else None
        groups[place_key, _terrain_key(sector), own_correction].append((server, sector))
    members = list(groups.values())
    masts, faults = [], []
    for start in range(0, len(members), 4096):
        batch = members[start : start + 4096]
        widest = [max((sector for _, sector in group), key=lambda sector: sector.radius_km) for group in batch]
        for group, sector, frame in zip(batch, widest, frames(grid, *circles(widest)), strict=True):
            if frame is None:
                faults.append(
                    f"{sector.place}: {sector.name} at {sector.lat:g}, {sector.lon:g} lies where the map's CRS is "
                    "undefined or badly distorted. Check its position, or change or remove area.crs."
                )
            else:
                paths = list(dict.fromkeys(sector.path_key for _, sector in group))
                by_path = sorted(group, key=lambda pair: paths.index(pair[1].path_key))
                servers, sectors = zip(*by_path, strict=True)
                correction = corrections.get(sector.site)
                of_sector = correction and correction.of_sector(sector.sector)
                masts.append(Mast(sectors, servers, frame, of_sector))
    if faults:
        raise InputError(faults)
    return masts
