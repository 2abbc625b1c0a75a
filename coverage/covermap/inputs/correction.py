"""The local correction that a calibration leaves: a sum of bumps that ends a fixed range from the roads driven."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError
from .text import read_bytes

FORMAT_VERSION = 1


def spherical(distance_m: Array, range_m: float) -> Array:
    """The spherical covariance model: 1 at no distance, and exactly 0 from `range_m` on."""
    share = np.minimum(distance_m / range_m, 1)
    return np.asarray(1 - 1.5 * share + 0.5 * share**3)


@dataclass(frozen=True, eq=False)
class Correction:
    """Extra path loss around one site."""

    lat: float
    lon: float
    range_m: float
    knots: Array  # rows of metres east and north of the site, and a weight in dB

    def loss_db(self, east_m: Array, north_m: Array) -> Array:
        low, high = self.knots.min(axis=0) - self.range_m, self.knots.max(axis=0) + self.range_m
        near = np.flatnonzero((east_m > low[0]) & (east_m < high[0]) & (north_m > low[1]) & (north_m < high[1]))
        near = near[np.argsort(east_m.ravel()[near])]
        east, north, sums_db = east_m.ravel()[near], north_m.ravel()[near], np.zeros(len(near))
        for knot_east, knot_north, weight_db in self.knots:
            strip = slice(*np.searchsorted(east, [knot_east - self.range_m, knot_east + self.range_m]))
            at = strip.start + np.flatnonzero(np.abs(north[strip] - knot_north) < self.range_m)
            sums_db[at] += weight_db * spherical(np.hypot(east[at] - knot_east, north[at] - knot_north), self.range_m)
        loss_db = np.zeros(east_m.shape, np.float32)
        loss_db.ravel()[near] = sums_db
        return loss_db


def dump_corrections(corrections: Mapping[str, Correction]) -> str:
    sites = {
        name: {**vars(correction), "knots": correction.knots.round(4).tolist()}
        for name, correction in corrections.items()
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
            if not (len(knots) and np.isfinite(knots).all() and site["range_m"] > 0):
                raise ValueError(f"site {name} has impossible values")
            corrections[name] = Correction(float(site["lat"]), float(site["lon"]), float(site["range_m"]), knots)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: is not a correction file ({error}). Run `covermap calibrate` again.") from error
    return corrections
