"""What the ITM takes from a profile: its irregularity, and each end's horizon and
effective height."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Numbers
from ..profiles import Profiles


class Reading(NamedTuple):
    d_m: Array
    fall_m: Array  # from the mast's antenna to the receiver's
    refractivity: Array  # Ns
    radius_m: Array
    irregularity_m: Array  # Δh
    heights_m: Array  # of both ends, as are the rest
    effective_m: Array
    horizons_m: Array
    angles_rad: Array

    @property
    def smooth_horizons_m(self) -> Array:
        return np.asarray(np.sqrt(2 * self.radius_m * self.effective_m))  # [3.5]

    def irregularity_over_m(self, run_m: Numbers) -> Array:
        return np.asarray(self.irregularity_m * (1 - 0.8 * np.exp(-run_m / 50_000)))  # [3.9]

    def roughness_m(self, run_m: Numbers) -> Array:
        irregularity_m = self.irregularity_over_m(run_m)
        return np.asarray(0.78 * irregularity_m * np.exp(-0.5 * irregularity_m**0.25))  # [3.10]

    def estimated_where(self, is_clear: Array) -> "Reading":
        """A clear path has no horizons, so they are estimated from its irregularity."""

        def horizons_m(effective_m: Array) -> Array:
            rough = np.exp(-0.07 * np.sqrt(self.irregularity_m / np.maximum(effective_m, 5)))
            return np.asarray(np.sqrt(2 * self.radius_m * effective_m) * rough)  # [3.3]

        stretch = np.maximum(self.d_m / horizons_m(self.effective_m).sum(axis=0), 1) ** 2
        effective_m = self.effective_m * stretch
        near_m = horizons_m(effective_m)
        smooth_m = np.sqrt(2 * self.radius_m * effective_m)
        # [3.4]
        rise_m = 0.65 * self.irregularity_m * (smooth_m / near_m - 1) - 2 * effective_m
        angles_rad = rise_m / smooth_m
        return self._replace(
            effective_m=np.where(is_clear, effective_m, self.effective_m),
            horizons_m=np.where(is_clear, near_m, self.horizons_m),
            angles_rad=np.where(is_clear, angles_rad, self.angles_rad),
        )


def surface_refractivity(sea_level: float, ground_m: Numbers) -> Array:
    # [1.2], within the library's limits
    return np.asarray(np.clip(sea_level * np.exp(-ground_m / 9460), 150, 400))


def earth_radius_m(refractivity: Numbers) -> Array:
    return np.asarray(1 / (157e-9 * (1 - 0.04665 * np.exp(refractivity / 179.3))))  # [1.3]


class LineFits:
    """Least-squares lines through stretches of values, [sample][path], whose end samples weigh a
    half."""

    def __init__(self, values: Array) -> None:
        moments = values * np.arange(len(values))[:, None]
        self.sums = np.cumsum(values, axis=0) - values / 2
        self.moments = np.cumsum(moments, axis=0) - moments / 2

    def at(self, index: Numbers, low: Array, high: Array) -> Array:
        paths = np.arange(len(low))
        steps = np.maximum(high - low, 1)
        centre = (low + high) / 2
        total = self.sums[high, paths] - self.sums[low, paths]
        moment = self.moments[high, paths] - self.moments[low, paths] - centre * total
        tilt = (index - centre) * 12 * moment / (steps * (steps**2 + 2.0))
        return np.asarray(total / steps + tilt)


def spread_m(samples_m: Array, count: Array, rank: Array) -> Array:
    """Of the first `count` samples about their line: from the `rank`-th lowest to the `rank`-th
    highest."""
    index = np.arange(len(samples_m))[:, None]
    paths = np.arange(len(count))
    residuals_m = samples_m - LineFits(samples_m).at(index, np.zeros_like(count), count - 1)
    ordered_m = np.sort(np.where(index < count, residuals_m, np.inf), axis=0)
    return np.asarray(ordered_m[count - rank, paths] - ordered_m[rank - 1, paths])


def _irregularity_m(z_m: Array, step_m: Array, from_m: Array, to_m: Array) -> Array:
    first = from_m / step_m
    last = to_m / step_m
    paths = np.arange(len(step_m))
    rank = np.clip((0.1 * (last - first + 8)).astype(int), 4, 25)
    count = 10 * rank - 5
    even = first + (last - first) * np.arange(count.max())[:, None] / (count - 1)
    places = np.minimum(even, last)
    below = np.minimum(places.astype(int), len(z_m) - 2)
    samples_m = z_m[below, paths] + (z_m[below + 1, paths] - z_m[below, paths]) * (places - below)
    whole_m = spread_m(samples_m, count, rank) / (1 - 0.8 * np.exp(-(to_m - from_m) / 50_000))
    return np.where(last - first < 2, 0, whole_m)


def _horizon(rise_m: Array, run_m: Array, inside: Array, direct: tuple[Array, Array], radius_m: Array) -> Array:
    """Its angle and distance. `direct` is the same for the other antenna."""
    run_m = np.where(inside, run_m, 1)
    paths = np.arange(len(radius_m))
    angles_rad = np.where(inside, rise_m / run_m - run_m / (2 * radius_m), -np.inf)
    highest = angles_rad.argmax(axis=0), paths
    return np.where(angles_rad[highest] > direct[0], [angles_rad[highest], run_m[highest]], direct)


def read_profiles(profiles: Profiles, sea_level_refractivity: float) -> Reading:
    z_m = profiles.ground_m
    step_m = profiles.x_m[1]
    steps = profiles.points - 1
    d_m = steps * step_m
    paths = np.arange(len(steps))
    inside = profiles.is_interior
    heights_m = np.array(np.broadcast_arrays(profiles.mast_m, profiles.receiver_m, d_m)[:2], float)
    mast_m, receiver_m = z_m[0] + heights_m[0], z_m[-1] + heights_m[1]

    left_out = steps // 10
    sums_m = np.cumsum(z_m, axis=0)
    middle_m = sums_m[steps - left_out, paths] - sums_m[left_out, paths] + z_m[left_out, paths]
    mean_m = middle_m / (steps - 2 * left_out + 1)
    refractivity = surface_refractivity(sea_level_refractivity, mean_m)
    radius_m = earth_radius_m(refractivity)

    # By repeated addition, as NTIA's: the last bit decides on which sample a fit begins.
    each_m = np.broadcast_to(step_m, z_m[1:].shape)
    x_m = np.add.accumulate(np.vstack([0 * d_m, each_m]))
    y_m = np.subtract.accumulate(np.vstack([d_m, each_m]))
    climb = (receiver_m - mast_m) / d_m
    bend = d_m / (2 * radius_m)
    angles_rad, horizons_m = np.stack(
        [
            _horizon(z_m - mast_m, x_m, inside, (climb - bend, d_m), radius_m),
            _horizon(z_m - receiver_m, y_m, inside, (-climb - bend, d_m), radius_m),
        ],
        axis=1,
    )
    is_clear = horizons_m.sum(axis=0) > 1.5 * d_m
    foreground_m = np.minimum(15 * heights_m, 0.1 * horizons_m)
    from_m = foreground_m[0]
    to_m = d_m - foreground_m[1]
    fits = LineFits(profiles.rise_m)

    def line_m(index: Numbers, start_m: Array, end_m: Array) -> Array:
        low = np.maximum(start_m / step_m, 0).astype(int)
        return fits.at(index, low, steps - np.maximum(steps - end_m / step_m, 0).astype(int))

    rises_m = (
        -line_m(0, from_m, np.where(is_clear, to_m, 0.9 * horizons_m[0])),
        z_m[-1] - z_m[0] - line_m(steps, np.where(is_clear, from_m, d_m - 0.9 * horizons_m[1]), to_m),
    )
    return Reading(
        d_m=d_m,
        fall_m=mast_m - receiver_m,
        refractivity=refractivity,
        radius_m=radius_m,
        irregularity_m=_irregularity_m(profiles.rise_m, step_m, from_m, to_m),
        heights_m=heights_m,
        effective_m=heights_m + np.maximum(rises_m, 0),
        horizons_m=horizons_m,
        angles_rad=angles_rad,
    ).estimated_where(is_clear)
