"""The local correction that a calibration leaves: a level for the site, and bumps that end near the
roads driven."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError
from .text import read_bytes

FORMAT_VERSION = 2  # version 1 has a single bump of `range_m`, for all sectors alike
BETWEEN_SECTORS = 0.5  # how much of one sector's shadowing the others of its site share
SQUARES_IN_RANGE = 4
PAIRS_AT_ONCE = 20_000  # of a cell and a knot; so few that they stay in the processor's cache


def spherical(distance_m: Array, range_m: float) -> Array:
    """The spherical covariance model: 1 at no distance, and exactly 0 from `range_m` on."""
    share = np.minimum(distance_m / range_m, 1)
    return np.asarray(1 - 1.5 * share + 0.5 * share * share * share)


class Covariance(NamedTuple):
    bumps: tuple[tuple[float, float], ...]  # each with its range in metres, and its share
    everywhere: float = 0.0

    @property
    def range_m(self) -> float:
        return max(range_m for range_m, _ in self.bumps)

    def at(self, distance_m: Array) -> Array:
        nearby = sum(share * spherical(distance_m, range_m) for range_m, share in self.bumps)
        return np.asarray(self.everywhere + nearby)


@dataclass(frozen=True, eq=False)
class Correction:
    """Extra path loss around one site."""

    lat: float
    lon: float
    covariance: Covariance
    knots: Array  # rows of metres east and north of the site, and a weight in dB
    # The sector that each knot was measured from; none if it holds for all alike.
    sectors: tuple[str, ...] = ()

    @property
    def key(self) -> object:
        return self.covariance, self.knots.tobytes()

    def of_sector(self, sector: str) -> "Correction":
        if not self.sectors:
            return self
        knots = self.knots.copy()
        knots[np.array(self.sectors) != sector, 2] *= BETWEEN_SECTORS
        return Correction(self.lat, self.lon, self.covariance, knots)

    def _bumps_db(self, east_m: Array, north_m: Array, knots: Array) -> Array:
        across_m = east_m[:, None] - knots[:, 0]
        up_m = north_m[:, None] - knots[:, 1]
        distance_m = np.sqrt(across_m * across_m + up_m * up_m)
        shares = Covariance(self.covariance.bumps).at(distance_m)
        return np.asarray((shares * knots[:, 2]).sum(axis=1))

    def loss_db(self, east_m: Array, north_m: Array) -> Array:
        """Square by square, each with the knots in range of it."""
        range_m = self.covariance.range_m
        side_m = range_m / SQUARES_IN_RANGE
        east = east_m.ravel()
        north = north_m.ravel()
        level_db = self.covariance.everywhere * self.knots[:, 2].sum()
        loss_db = np.full(east.shape, level_db, np.float32)
        low = self.knots.min(axis=0) - range_m
        high = self.knots.max(axis=0) + range_m
        is_near = (east > low[0]) & (east < high[0]) & (north > low[1]) & (north < high[1])
        near = np.flatnonzero(is_near)
        if not len(near):
            return loss_db.reshape(east_m.shape)
        squares = np.floor(east[near] / side_m) + 1j * np.floor(north[near] / side_m)
        order = np.argsort(squares)
        kinds, firsts = np.unique(squares[order], return_index=True)
        middles_m = (kinds + 0.5 + 0.5j) * side_m
        places_m = self.knots[:, 0] + 1j * self.knots[:, 1]
        for middle_m, cells in zip(middles_m, np.split(near[order], firsts[1:]), strict=True):
            knots = self.knots[np.abs(places_m - middle_m) < range_m + side_m]
            step = max(PAIRS_AT_ONCE // max(len(knots), 1), 1)
            for first in range(0, len(cells), step) if len(knots) else ():
                at = cells[first : first + step]
                loss_db[at] += self._bumps_db(east[at], north[at], knots)
        return loss_db.reshape(east_m.shape)


def dump_corrections(corrections: Mapping[str, Correction]) -> str:
    sites = {
        name: {"lat": own.lat, "lon": own.lon, **own.covariance._asdict()}
        | {"knots": own.knots.round(4).tolist(), "sectors": own.sectors}
        for name, own in corrections.items()
    }
    return json.dumps({"format_version": FORMAT_VERSION, "sites": sites})


def read_corrections(path: Path) -> dict[str, Correction]:
    data = read_bytes(path, limits.TABLE_BYTES)
    try:
        document = json.loads(data)
        if document["format_version"] > FORMAT_VERSION:
            raise ValueError("a newer covermap wrote it")
        corrections = {}
        for name, site in document["sites"].items():
            knots = np.array(site["knots"], float).reshape(-1, 3)
            bumps = site["bumps"] if document["format_version"] > 1 else [(site["range_m"], 1)]
            pairs = tuple((float(m), float(share)) for m, share in bumps)
            covariance = Covariance(pairs, float(site.get("everywhere", 0)))
            sectors = tuple(map(str, site.get("sectors", ())))
            numbers = [*knots.ravel(), *np.ravel(covariance.bumps), covariance.everywhere]
            is_finite = np.isfinite(numbers).all()
            if not (len(knots) and is_finite and min(covariance.bumps)[0] > 0 and len(sectors) in (0, len(knots))):
                raise ValueError(f"site {name} has impossible values")
            corrections[name] = Correction(float(site["lat"]), float(site["lon"]), covariance, knots, sectors)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: is not a correction file ({error}). Run `covermap calibrate` again.") from error
    return corrections
