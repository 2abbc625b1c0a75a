"""Exact profiles of the ground."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, Numbers
from .edges import Chord
from .smooth_earth import STANDARD_RADIUS_M


@dataclass(frozen=True)
class Profiles:
    """Arrays are [sample][path]; a path with fewer `points` than the longest repeats its last
    sample."""

    x_m: Array
    ground_m: Array
    surface_m: Array  # the ground with what stands on it
    points: Array
    mast_m: float
    receiver_m: Numbers
    earth_radius_m: float
    latitude_deg: Numbers = 45.0  # of each path's centre
    is_sea: Array | None = None
    obstacle_m: Array | None = None  # buildings and trees, above the ground
    top_m: Array | None = None  # the surface with those, whether the model counts them or not
    end_environments: Array | None = None  # of the land cover, as [mast, receiver][path]
    end_cover_m: Array | None = None  # its heights, likewise

    @property
    def as_seen(self) -> "Profiles":
        """With all that blocks the sight as the surface."""
        return self if self.top_m is None else replace(self, surface_m=self.top_m)

    @classmethod
    def level(
        cls,
        d_m: Array,
        steps: int,
        mast_m: float,
        receiver_m: Numbers,
        latitude_deg: float,
    ) -> "Profiles":
        x_m = np.linspace(0, 1, steps + 1)[:, None] * d_m
        level_m = np.zeros_like(x_m)
        points = np.full(len(d_m), steps + 1)
        return cls(x_m, level_m, level_m, points, mast_m, receiver_m, STANDARD_RADIUS_M, latitude_deg)

    @property
    def is_interior(self) -> Array:
        index = np.arange(len(self.x_m))[:, None]
        return np.asarray((index > 0) & (index < self.points - 1))

    @cached_property
    def rise_m(self) -> Array:
        return np.asarray(self.ground_m - self.ground_m[0])

    @property
    def drop_m(self) -> Array:
        return np.asarray(self.x_m**2 / (2 * self.earth_radius_m))

    def mean_rise_m(self) -> Array:
        """Of paths in equal steps."""
        repeats = len(self.x_m) - self.points + 0.5  # of the last sample, whose own weight is a half
        return np.asarray((self.rise_m.sum(axis=0) - repeats * self.rise_m[-1]) / (self.points - 1))

    def lowered_m(self) -> Array:
        return np.asarray(self.surface_m - self.ground_m[0] - self.drop_m)

    def line_of_sight(self) -> Chord:
        rise_m = self.ground_m[-1] - self.ground_m[0] + self.receiver_m
        end_m = rise_m - self.x_m[-1] ** 2 / (2 * self.earth_radius_m)
        return Chord(0.0, self.mast_m, self.x_m[-1], np.asarray(end_m))

    def is_clear(self) -> Array:
        """Whether nothing stands above the line between the antennas."""
        over_m = self.line_of_sight().height_over(self.x_m, self.lowered_m())
        return np.asarray(~((over_m > 0) & self.is_interior).any(axis=0))

    def main_chord(self) -> Chord:
        """The line of sight, with the sample that stands highest into it."""
        line = self.line_of_sight()
        line.consider(self.x_m, self.lowered_m())
        return line

    def side_chords(self, main: Chord) -> tuple[Chord, Chord]:
        """From the mast to the main edge, and from there to the receiver, each with its highest
        sample."""
        before = Chord(0.0, self.mast_m, main.x, main.z)
        after = Chord(main.x, main.z, main.to_x, main.slope * main.to_x + self.mast_m)
        z_m = self.lowered_m()
        before.consider(self.x_m, z_m)
        after.consider(self.x_m, z_m)
        return before, after


def fresnel_radius_m(x_m: Array, d_m: float, wavelength_m: float) -> Array:
    return np.asarray(np.sqrt(np.maximum(wavelength_m * x_m * (d_m - x_m) / d_m, 0)))


def clearing_heights_m(
    profiles: Profiles,
    wavelength_m: float,
    zone_share: float,
) -> tuple[float, float]:
    """The lowest mast, or else receiver, at which the first path keeps a share of its first Fresnel
    zone."""
    inside = slice(1, int(profiles.points[0]) - 1)
    x_m = profiles.x_m[inside, 0]
    d_m = float(profiles.x_m[-1, 0])
    over_m = profiles.line_of_sight().height_over(profiles.x_m, profiles.lowered_m())[inside, 0]
    lacking_m = over_m + zone_share * fresnel_radius_m(x_m, d_m, wavelength_m)
    mast_m = profiles.mast_m + lacking_m / (1 - x_m / d_m)
    receiver_m = np.ravel(profiles.receiver_m)[0] + lacking_m / (x_m / d_m)
    return float(mast_m.max(initial=0)), float(receiver_m.max(initial=0))
