"""Median path-loss models.

To add one, write its formula and give it a row in MODELS. If its shape is none of the forms in kernels/models.h,
add a form there too.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Numbers

ENVIRONMENTS = ("metropolitan", "urban", "suburban", "open")
HIGHEST_EFFECTIVE_M = 200.0
lg = math.log10


@dataclass(frozen=True)
class Tuning:
    """The `[propagation]` keys that belong to one model or another."""

    exponent: float = 3.5
    reference_distance_m: float = 100.0
    reference_loss_db: float | None = None
    built_percent: float = 16.0
    near_exponent: float = 2.0
    far_exponent: float = 4.0
    breakpoint_m: float | None = None
    roof_height_m: float = 15.0
    street_width_m: float = 20.0
    street_angle_deg: float = 90.0
    building_spacing_m: float = 40.0


class Case(NamedTuple):
    frequency_mhz: float
    mast_m: float
    receiver_m: float
    environment: str = "urban"
    tuning: Tuning = Tuning()


class Form(NamedTuple):
    """A model in the terms of kernels/models.h."""

    name: str
    base_db: float
    terms: tuple[float, ...] = ()


class Validity(NamedTuple):
    frequency_mhz: tuple[float, float] = (0, math.inf)
    mast_m: tuple[float, float] = (0, math.inf)
    receiver_m: tuple[float, float] = (0, math.inf)
    distance_km: tuple[float, float] = (0, math.inf)

    def doubts(self, used: Mapping[str, float]) -> list[str]:
        spans = self._asdict().items()
        return [
            f"{key} is {used[key]:.4g}, not {low:g}–{high:g}"
            for key, (low, high) in spans
            if not low <= used[key] <= high
        ]


Formula = Callable[[Case, Numbers, Numbers], Array]  # case, distance in km, effective height in m


def wavelength_m(frequency_mhz: float) -> float:
    return 299.8 / frequency_mhz


def free_space_db(frequency_mhz: float, distance_km: Numbers) -> Array:
    return np.asarray(32.448 + 20 * lg(frequency_mhz) + 20 * np.log10(distance_km))


def effective_height_m(mast_m: float, mean_rise_m: Numbers) -> Array:
    """`mean_rise_m` is the mean ground along the path less the ground at the site."""
    return np.asarray(np.clip(mast_m - mean_rise_m, mast_m, max(mast_m, HIGHEST_EFFECTIVE_M)))


def _receiver_gain_db(case: Case) -> float:
    lg_f, receiver_m = lg(case.frequency_mhz), case.receiver_m
    if case.environment != "metropolitan":
        return (1.1 * lg_f - 0.7) * receiver_m - (1.56 * lg_f - 0.8)
    if case.frequency_mhz >= 300:
        return 3.2 * lg(11.75 * receiver_m) ** 2 - 4.97
    return 8.29 * lg(1.54 * receiver_m) ** 2 - 1.1


def _openness_db(case: Case) -> float:
    lg_f = lg(case.frequency_mhz)
    relief_db = {"suburban": 2 * lg(case.frequency_mhz / 28) ** 2 + 5.4, "open": 4.78 * lg_f**2 - 18.33 * lg_f + 40.94}
    return relief_db.get(case.environment, 0.0)


def _hata_shape(base_db: float, case: Case, distance_km: Numbers, height_m: Numbers) -> Array:
    lg_h = np.log10(height_m)
    return np.asarray(base_db - _receiver_gain_db(case) - 13.82 * lg_h + (44.9 - 6.55 * lg_h) * np.log10(distance_km))


def hata(case: Case, distance_km: Numbers, height_m: Numbers) -> Array:
    return _hata_shape(69.55 + 26.16 * lg(case.frequency_mhz) - _openness_db(case), case, distance_km, height_m)


def cost231(case: Case, distance_km: Numbers, height_m: Numbers) -> Array:
    extra_db = {"metropolitan": 3.0, "open": -_openness_db(case)}.get(case.environment, 0.0)
    return _hata_shape(46.3 + 33.9 * lg(case.frequency_mhz) + extra_db, case, distance_km, height_m)


def auto(case: Case, distance_km: Numbers, height_m: Numbers) -> Array:
    if case.frequency_mhz <= 1500:
        return hata(case, distance_km, height_m)
    return cost231(case, distance_km, height_m) - (_openness_db(case) if case.environment == "suburban" else 0.0)


def ccir(case: Case, distance_km: Numbers, height_m: Numbers) -> Array:
    urban_db = hata(case._replace(environment="urban"), distance_km, height_m)
    return np.asarray(urban_db - 30 + 25 * lg(case.tuning.built_percent))


def free_space(case: Case, distance_km: Numbers, _: Numbers) -> Array:
    return free_space_db(case.frequency_mhz, distance_km)


def simplified(case: Case, distance_km: Numbers, _: Numbers) -> Array:
    reference_km, given_db = case.tuning.reference_distance_m / 1000, case.tuning.reference_loss_db
    reference_db = float(free_space_db(case.frequency_mhz, reference_km)) if given_db is None else given_db
    decades = np.log10(distance_km / reference_km)
    return np.asarray(reference_db + np.where(decades < 0, 20 * decades, 10 * case.tuning.exponent * decades))


def _crossover_m(case: Case) -> float:
    return 4 * math.pi * case.mast_m * case.receiver_m / wavelength_m(case.frequency_mhz)


def two_ray(case: Case, distance_km: Numbers, _: Numbers) -> Array:
    far_db = 40 * np.log10(1000 * distance_km) - 20 * lg(case.mast_m * case.receiver_m)
    near_db = free_space_db(case.frequency_mhz, distance_km)
    return np.asarray(np.where(1000 * distance_km <= _crossover_m(case), near_db, far_db))


def _breakpoint_m(case: Case) -> float:
    return case.tuning.breakpoint_m or _crossover_m(case) / math.pi


def dual_slope(case: Case, distance_km: Numbers, _: Numbers) -> Array:
    decades, knee = np.log10(1000 * distance_km), lg(_breakpoint_m(case))
    near_db = 10 * case.tuning.near_exponent * np.minimum(decades, knee)
    far_db = 10 * case.tuning.far_exponent * np.maximum(decades - knee, 0)
    return np.asarray(float(free_space_db(case.frequency_mhz, 0.001)) + near_db + far_db)


def _streets(case: Case) -> tuple[float, float, float]:
    """COST 231's rooftop-to-street and multi-screen losses: their constant, kd, and the part of ka that grows."""
    city, lg_f, angle_deg = case.tuning, lg(case.frequency_mhz), case.tuning.street_angle_deg
    if angle_deg < 35:
        orientation_db = -10 + 0.354 * angle_deg
    elif angle_deg < 55:
        orientation_db = 2.5 + 0.075 * (angle_deg - 35)
    else:
        orientation_db = 4.0 - 0.114 * (angle_deg - 55)
    street_db = -16.9 - 10 * lg(city.street_width_m) + 10 * lg_f + 20 * lg(city.roof_height_m - case.receiver_m)
    above_m, below_m = max(case.mast_m - city.roof_height_m, 0), max(city.roof_height_m - case.mast_m, 0)
    kf = -4 + (1.5 if case.environment == "metropolitan" else 0.7) * (case.frequency_mhz / 925 - 1)
    screens_db = 54 - 18 * lg(1 + above_m) + kf * lg_f - 9 * lg(city.building_spacing_m)
    return street_db + orientation_db + screens_db, 18 + 15 * below_m / city.roof_height_m, 0.8 * below_m


def walfisch_ikegami(case: Case, distance_km: Numbers, _: Numbers) -> Array:
    constant_db, kd, growing_db = _streets(case)
    streets_db = constant_db + kd * np.log10(distance_km) + growing_db * np.minimum(distance_km / 0.5, 1)
    return np.asarray(free_space_db(case.frequency_mhz, distance_km) + np.maximum(streets_db, 0))


def _hata_form(formula: Formula, case: Case) -> Form:
    return Form("HATA_FORM", float(formula(case, 1.0, 1.0)))


def _two_slopes(knee: Callable[[Case], tuple[float, float, float]]) -> Callable[[Formula, Case], Form]:
    """`knee` gives the break point in metres and the exponents before and after it."""

    def form(formula: Formula, case: Case) -> Form:
        knee_m, near, far = knee(case)
        knee_km = knee_m / 1000
        return Form("TWO_SLOPE_FORM", float(formula(case, knee_km, case.mast_m)), (lg(knee_km), 10 * near, 10 * far))

    return form


def _rooftop_form(_: Formula, case: Case) -> Form:
    constant_db, kd, growing_db = _streets(case)
    return Form("ROOFTOP_FORM", constant_db, (float(free_space_db(case.frequency_mhz, 1.0)), kd, growing_db))


class Model(NamedTuple):
    loss_db: Formula
    form: Callable[[Formula, Case], Form]
    validity: Validity = Validity()
    keys: tuple[str, ...] = ()  # the `[propagation]` keys that only some models read
    whole_diffraction: bool = False  # otherwise the model already holds the loss of level ground


_HATA = Validity((150, 1500), (30, 200), (1, 10), (1, 20))
_HATA_KEYS = ("environment", "effective_height")
MODELS = {
    "auto": Model(auto, _hata_form, _HATA._replace(frequency_mhz=(150, 2000)), _HATA_KEYS),
    "hata": Model(hata, _hata_form, _HATA, _HATA_KEYS),
    "cost231": Model(cost231, _hata_form, _HATA._replace(frequency_mhz=(1500, 2000)), _HATA_KEYS),
    "ccir": Model(ccir, _hata_form, _HATA, ("built_percent", "effective_height")),
    "free-space": Model(free_space, _two_slopes(lambda case: (1000, 2, 2)), whole_diffraction=True),
    "simplified": Model(
        simplified,
        _two_slopes(lambda case: (case.tuning.reference_distance_m, 2, case.tuning.exponent)),
        keys=("exponent", "reference_distance_m", "reference_loss_db"),
    ),
    "two-ray": Model(two_ray, _two_slopes(lambda case: (_crossover_m(case), 2, 4))),
    "dual-slope": Model(
        dual_slope,
        _two_slopes(lambda case: (_breakpoint_m(case), case.tuning.near_exponent, case.tuning.far_exponent)),
        keys=("near_exponent", "far_exponent", "breakpoint_m"),
    ),
    "walfisch-ikegami": Model(
        walfisch_ikegami,
        _rooftop_form,
        Validity((800, 2000), (4, 50), (1, 3), (0.02, 5)),
        ("environment", "roof_height_m", "street_width_m", "street_angle_deg", "building_spacing_m"),
    ),
}
