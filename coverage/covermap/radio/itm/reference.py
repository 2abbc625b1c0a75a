"""The reference attenuation: a curve within a smooth Earth's horizons, then lines for diffraction
and scatter."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .reading import Reading

# α and β of the frequency gain, at η from 1 to 5 [6.10 to 6.14].
_GAIN_TERMS = np.array([[25, 80, 177, 395, 705], [24, 45, 68, 80, 105]])


class Radio(NamedTuple):
    f_mhz: float
    impedance: complex  # of the ground

    @classmethod
    def of(
        cls,
        f_mhz: float,
        permittivity: float,
        conductivity_s_m: float,
        is_vertical: bool,
    ) -> "Radio":
        relative = complex(permittivity, 18_000 * conductivity_s_m / f_mhz)  # [1.5]
        return cls(f_mhz, (relative - 1) ** 0.5 / (relative if is_vertical else 1))  # [1.4]

    @property
    def wave_number(self) -> float:
        return self.f_mhz / 47.7  # [1.1]


class Line(NamedTuple):
    at_0_db: Array
    db_per_m: Array

    def at(self, d_m: Array) -> Array:
        return np.asarray(self.at_0_db + self.db_per_m * d_m)


def _bend_rad(path: Reading, s_m: Array) -> Array:
    """θ: [3.8] and [4.12]."""
    least_rad = -path.horizons_m.sum(axis=0) / path.radius_m
    return np.asarray(np.maximum(path.angles_rad.sum(axis=0), least_rad) + s_m / path.radius_m)


def _arc(radio: Radio, radius_m: Array, length_m: Array) -> tuple[Array, Array]:
    """X and K of a rounded Earth [4.15 to 4.19]."""
    curve = np.cbrt(4 / 3 * 6_370_000 / radius_m)
    f_root = radio.f_mhz ** (1 / 3)
    k = 0.017778 * curve / (f_root * abs(radio.impedance))
    return (1.607 - k) * curve**2 * f_root * length_m / 1000, k


def _height_gain_db(x: Array, k: Array) -> Array:
    """F [6.3 to 6.6]."""
    ln_x = np.log(np.maximum(x, 1))
    far_db = 0.05751 * x - 4.343 * ln_x
    low_db = 17.372 * ln_x - 117
    share = np.where(x < 2000, 0.0134 * x * np.exp(-0.005 * np.maximum(x, 0)), 0)
    is_low = (k < 1e-5) | (x * (-np.log(k)) ** 3 > 5495)
    near_db = np.where(is_low, low_db, 2.5e-5 * x**2 / k + 8.686 * np.log(k) - 15)
    return np.where(x >= 200, far_db + share * (low_db - far_db), near_db)


def _diffraction_db(path: Reading, radio: Radio, s_m: Array) -> Array:
    horizons_m = path.horizons_m
    angle_rad = _bend_rad(path, s_m)
    between_m = s_m - horizons_m.sum(axis=0)
    # [4.14]
    numerator = 0.0795775 * radio.wave_number * angle_rad**2 * between_m * horizons_m
    squares = numerator / (between_m + horizons_m)
    near_edge_db = 6.02 + 9.11 * np.sqrt(squares) - 1.27 * squares
    each_db = np.where(squares < 5.76, near_edge_db, 12.953 + 10 * np.log10(squares))
    edges_db = each_db.sum(axis=0)  # [4.13], [6.1]

    ends_x, ends_k = _arc(radio, horizons_m**2 / (2 * path.effective_m), horizons_m)
    x = _arc(radio, between_m / angle_rad, between_m)[0] + ends_x.sum(axis=0)
    distance_db = 0.05751 * x - 10 * np.log10(np.maximum(x, 1e-30))
    round_db = distance_db - _height_gain_db(ends_x, ends_k).sum(axis=0) - 20
    # [4.20], which has no value for sea water at some low frequencies
    round_db = np.where(x > 0, round_db, edges_db)

    heights_m2, smooth_m = path.heights_m.prod(axis=0), path.smooth_horizons_m.sum(axis=0)
    clutter_db = np.minimum(
        5 * np.log10(1 + 1e-5 * heights_m2 * radio.f_mhz * path.roughness_m(smooth_m)), 15
    )  # [4.10]
    lift = np.sqrt((path.effective_m.prod(axis=0) + 10) / (heights_m2 + 10))
    reach_m = horizons_m.sum(axis=0) + path.radius_m * _bend_rad(path, 0 * s_m)
    rough = (lift + np.maximum(reach_m, 0) / s_m) * np.minimum(
        radio.wave_number * path.irregularity_over_m(s_m), 6283.2
    )
    weight = 25.1 / (25.1 + np.sqrt(rough))  # [4.9]
    return np.asarray(weight * round_db + (1 - weight) * edges_db + clutter_db)  # [4.11]


def _natural_m(path: Reading, radio: Radio) -> Array:
    return np.asarray(np.cbrt(path.radius_m**2 / radio.f_mhz))


def _diffraction_line(path: Reading, radio: Radio) -> Line:
    """[4.2] to [4.8]."""
    natural_m = _natural_m(path, radio)
    beyond_horizons_m = path.horizons_m.sum(axis=0) + 5 * natural_m
    near_m = np.maximum(path.smooth_horizons_m.sum(axis=0), beyond_horizons_m)
    near_db = _diffraction_db(path, radio, near_m)
    far_db = _diffraction_db(path, radio, near_m + 10 * natural_m)
    db_per_m = (far_db - near_db) / (10 * natural_m)
    return Line(near_db - db_per_m * near_m, db_per_m)


def _two_rays_db(path: Reading, radio: Radio, line: Line, s_m: Array) -> Array:
    """[4.43] to [4.51]."""
    k = radio.wave_number
    both_m = path.effective_m.sum(axis=0)
    grazing = both_m / np.hypot(s_m, both_m)
    reflection = (grazing - radio.impedance) / (grazing + radio.impedance)
    reflection = reflection * np.exp(-np.minimum(k * path.roughness_m(s_m) * grazing, 10))
    power = np.abs(reflection) ** 2
    raised = reflection * np.sqrt(grazing / power)
    reflection = np.where(power < np.maximum(grazing, 0.25), raised, reflection)
    phase_rad = 2 * k * path.effective_m.prod(axis=0) / s_m
    phase_rad = np.where(phase_rad > np.pi / 2, np.pi - (np.pi / 2) ** 2 / phase_rad, phase_rad)
    span_m = np.maximum(path.smooth_horizons_m.sum(axis=0), 10_000)
    weight = 1 / (1 + radio.f_mhz * path.irregularity_m / span_m)
    two_ray_db = -20 * weight * np.log10(np.abs(np.exp(-1j * phase_rad) + reflection))
    return np.asarray(two_ray_db + (1 - weight) * line.at(s_m))


def _within_horizons_db(path: Reading, radio: Radio, line: Line) -> Array:
    """A curve through up to three points [4.28 to 4.42]."""
    smooth_m, horizons_m = path.smooth_horizons_m.sum(axis=0), path.horizons_m.sum(axis=0)
    is_lossy = line.at_0_db >= 0
    first_m = 0.04 * radio.f_mhz * path.effective_m.prod(axis=0)
    first_m = np.where(is_lossy, np.minimum(first_m, horizons_m / 2), first_m)
    crossing_m = np.maximum(-line.at_0_db / line.db_per_m, horizons_m / 4)
    second_m = np.where(is_lossy, first_m + (horizons_m - first_m) / 4, crossing_m)
    first_db = _two_rays_db(path, radio, line, first_m)
    second_db = _two_rays_db(path, radio, line, second_m)
    last_db = line.at(smooth_m)
    ln_span = np.log(smooth_m / first_m)

    long_m, short_m = smooth_m - first_m, second_m - first_m
    bow = (long_m * (second_db - first_db) - short_m * (last_db - first_db)) / (
        long_m * np.log(second_m / first_m) - short_m * ln_span
    )
    bow_db = np.maximum(bow, 0)  # k2
    has_three = (short_m > 0) & ((line.at_0_db > 0) | (bow_db > 0))
    db_per_m = (last_db - first_db - bow_db * ln_span) / long_m  # k1
    bow_db = np.where(db_per_m < 0, np.maximum(last_db - first_db, 0) / ln_span, bow_db)
    db_per_m = np.where(db_per_m < 0, np.where(bow_db == 0, line.db_per_m, 0), db_per_m)

    own_slope = (last_db - second_db) / (smooth_m - second_m)
    straight = np.where(last_db > second_db, own_slope, line.db_per_m)
    db_per_m, bow_db = np.where(has_three, db_per_m, straight), np.where(has_three, bow_db, 0)
    bend_db = bow_db * np.log(path.d_m / smooth_m)
    return np.asarray(last_db + db_per_m * (path.d_m - smooth_m) + bend_db)


def _frequency_gain_db(path: Reading, radio: Radio, s_m: Array) -> Array:
    """H [4.61 to 4.67], or NaN where the antennas are too low for scatter."""
    angle_rad = path.angles_rad.sum(axis=0) + s_m / path.radius_m
    mast_m, receiver_m = path.effective_m
    r = 2 * radio.wave_number * angle_rad * path.effective_m
    lead_m = path.horizons_m[0] - path.horizons_m[1]
    near_m, far_m = s_m - np.abs(lead_m), s_m + np.abs(lead_m)
    asymmetry = near_m / far_m
    ratio = np.where(lead_m >= 0, receiver_m / mast_m, mast_m / receiver_m) / asymmetry
    balance = np.clip(ratio, 0.1, 10)
    crossing_m = near_m * far_m * angle_rad / (4 * s_m)
    air = path.refractivity
    thinning = np.exp(-(np.minimum(crossing_m / 8000, 1.7) ** 6))
    layering = (0.031 - 2.32e-3 * air + 5.67e-6 * air**2) * thinning
    efficiency = crossing_m / 1755.6 * (1 + layering)  # η

    kept = np.clip(efficiency, 1, 5)
    below = np.minimum(kept.astype(int), 4)
    low_db, high_db = (
        10 * np.log10(1 + alpha / r**4 + beta / r**2).mean(axis=0)
        for alpha, beta in (_GAIN_TERMS[:, below - 1], _GAIN_TERMS[:, below])
    )
    mean_db = low_db + (high_db - low_db) * (kept - below)
    size_db = 6 * (0.6 - np.log10(np.maximum(efficiency, 1)))
    skew_db = size_db * np.log10(np.maximum(asymmetry, 0.1)) * np.log10(balance)
    usual_db = np.maximum(mean_db + np.minimum(mean_db, skew_db), 0)
    thin = (1 + 2**0.5 / r).prod(axis=0) ** 2 * r.sum(axis=0) / (r.sum(axis=0) + 8**0.5)
    thin_db = 10 * np.log10(thin)
    blended_db = efficiency * usual_db + (1 - efficiency) * thin_db
    gain_db = np.where(efficiency >= 1, usual_db, blended_db)
    return np.where((r < 0.2).all(axis=0), np.nan, gain_db)


def _scatter_db(path: Reading, radio: Radio, s_m: Array, gain_db: Array) -> Array:
    """[4.60], [4.63], [6.8] and [6.9]."""
    angle_rad = _bend_rad(path, s_m)
    x_m = angle_rad * s_m
    lg_x = np.log10(x_m)
    nearer_db = 104.6 + 0.212e-3 * x_m - 2.5 * lg_x
    far_db = np.where(x_m <= 70_000, nearer_db, 71.8 + 0.157e-3 * x_m + 5 * lg_x)
    distance_db = np.where(x_m <= 10_000, 133.4 + 0.332e-3 * x_m - 10 * lg_x, far_db)
    air_db = 0.1 * (path.refractivity - 301) * np.exp(-x_m / 40_000)
    return np.asarray(distance_db + 10 * np.log10(radio.f_mhz * angle_rad**4) - air_db + gain_db)


def _scatter_line(path: Reading, radio: Radio, line: Line) -> tuple[Array, Array]:
    """Where scatter takes over from diffraction, and its slope [4.52 to 4.59]."""
    horizons_m = path.horizons_m.sum(axis=0)
    near_m, far_m = horizons_m + 200_000, horizons_m + 400_000
    near_gain_db = _frequency_gain_db(path, radio, near_m)
    far_gain_db = _frequency_gain_db(path, radio, far_m)
    near_gain_db = np.where(~(far_gain_db <= 15) | (near_gain_db > 15), far_gain_db, near_gain_db)
    near_db = _scatter_db(path, radio, near_m, near_gain_db)
    db_per_m = (_scatter_db(path, radio, far_m, far_gain_db) - near_db) / 200_000
    least_m = horizons_m + 1.088 * _natural_m(path, radio) * np.log(radio.f_mhz)
    crossing_m = (near_db - line.at_0_db - db_per_m * near_m) / (line.db_per_m - db_per_m)
    from_m = np.maximum(np.maximum(path.smooth_horizons_m.sum(axis=0), least_m), crossing_m)
    return np.where(near_db < 1000, from_m, 1e7), np.where(near_db < 1000, db_per_m, line.db_per_m)


@np.errstate(divide="ignore", invalid="ignore")  # in branches that are not taken
def reference_db(path: Reading, radio: Radio) -> tuple[Array, Array]:
    """[4.1], and the mode: 0 within the horizons, 1 diffraction, 2 scatter."""
    line = _diffraction_line(path, radio)
    is_within = path.d_m < path.smooth_horizons_m.sum(axis=0)
    from_m, db_per_m = _scatter_line(path, radio, line)
    scatter_db = line.at(from_m) + db_per_m * (path.d_m - from_m)
    beyond_db = np.where(path.d_m <= from_m, line.at(path.d_m), scatter_db)
    loss_db = np.where(is_within, _within_horizons_db(path, radio, line), beyond_db)
    return np.maximum(loss_db, 0), np.where(is_within, 0, 1 + (path.d_m > from_m))
