"""3GPP TR 38.901's urban macrocell (tables 7.4.1-1 and 7.4.2-1), and what its three models share.

Distances are in metres here, and f in GHz.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from ...arrays import Array, Numbers
from ..model import Model, Validity
from ..path import Path, lg


@dataclass(frozen=True)
class Tr38901(Model):
    sigmas_db: ClassVar[tuple[float, float]]  # in sight, and out of it

    line_of_sight: Literal["nlos", "los", "mixed"] = "nlos"

    @abstractmethod
    def in_sight_db(self, terms: Mapping[str, float], d_m: Numbers, slant_m: Array) -> Array: ...

    @abstractmethod
    def chance_of_sight(self, terms: Mapping[str, float], d_m: Numbers) -> Array: ...

    def sigma_db(self) -> float:
        return self.sigmas_db[self.line_of_sight != "los"]

    def shared_terms(self, path: Path) -> dict[str, float]:
        """`sight` is the share of the loss in sight that counts, or -1 for its chance."""
        return {
            "fall_m": path.mast_m - path.receiver_m,
            "sight": {"nlos": 0, "los": 1, "mixed": -1}[self.line_of_sight],
        }

    def loss_db(self, path: Path) -> Array:
        terms = self.terms(path)
        d_m = 1000 * path.distance_km
        slant_m = np.hypot(d_m, terms["fall_m"])
        seen_db = self.in_sight_db(terms, d_m, slant_m)
        shadowed_db = terms["hidden_db"] + terms["hidden_slope_db"] * np.log10(slant_m)
        hidden_db = np.maximum(seen_db, shadowed_db)
        share = self.chance_of_sight(terms, d_m) if terms["sight"] < 0 else terms["sight"]
        return np.asarray(hidden_db + share * (seen_db - hidden_db))


def break_point_m(path: Path) -> float:
    """The surroundings are 1 m high."""
    return 4 * max(path.mast_m - 1, 0.1) * max(path.receiver_m - 1, 0.1) * path.frequency_mhz / 300


class Uma(Tr38901):
    name = "3gpp-uma"
    validity = Validity(frequency_mhz=(500, 100_000), mast_m=(20, 50), receiver_m=(1.5, 22.5), distance_km=(0.01, 5))
    sigmas_db = 4.0, 6.0

    def terms(self, path: Path) -> Mapping[str, float]:
        lg_f = lg(path.frequency_mhz / 1000)
        break_m = break_point_m(path)
        return self.shared_terms(path) | {
            "break_m": break_m,
            "near_db": 28 + 20 * lg_f,
            "near_slope_db": 22,
            "far_db": 28 + 20 * lg_f - 18 * lg(math.hypot(break_m, path.mast_m - path.receiver_m)),
            "hidden_db": 13.54 + 20 * lg_f - 0.6 * (path.receiver_m - 1.5),
            "hidden_slope_db": 39.08,
            "sight_range_m": 63,
            "high_receiver": 1.25 * (max(path.receiver_m - 13, 0) / 10) ** 1.5,
        }

    def in_sight_db(self, terms: Mapping[str, float], d_m: Numbers, slant_m: Array) -> Array:
        near_db = terms["near_db"] + terms["near_slope_db"] * np.log10(slant_m)
        return np.where(d_m <= terms["break_m"], near_db, terms["far_db"] + 40 * np.log10(slant_m))

    def chance_of_sight(self, terms: Mapping[str, float], d_m: Numbers) -> Array:
        sure = np.minimum(18 / d_m, 1)
        higher = 1 + terms["high_receiver"] * (d_m / 100) ** 3 * np.exp(-d_m / 150)
        chance = (sure + (1 - sure) * np.exp(-d_m / terms["sight_range_m"])) * higher
        return np.asarray(np.minimum(chance, 1))
