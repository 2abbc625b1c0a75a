"""The diffraction of exact profiles, every sample considered."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from .diffraction import Chord, Edges, heights_over_surface_m, loss_db, smooth_surface_ends_m
from .smooth_earth import Wave


@dataclass(frozen=True)
class Profiles:
    """Arrays are [sample][path]; a path with fewer `points` than the longest repeats its last sample."""

    x_m: Array
    ground_m: Array
    surface_m: Array  # the ground with what stands on it
    points: Array
    transmitter_m: float
    receiver_m: float
    earth_radius_m: float

    @property
    def rise_m(self) -> Array:
        return np.asarray(self.ground_m - self.ground_m[0])

    @property
    def drop_m(self) -> Array:
        return np.asarray(self.x_m**2 / (2 * self.earth_radius_m))

    def levelled(self) -> "Profiles":
        return replace(self, ground_m=np.zeros_like(self.x_m), surface_m=np.zeros_like(self.x_m))

    def mean_rise_m(self) -> Array:
        return np.asarray(np.trapezoid(self.rise_m, self.x_m, axis=0) / self.x_m[-1])

    def lowered_m(self) -> Array:
        return np.asarray(self.surface_m - self.ground_m[0] - self.drop_m)

    def line_of_sight(self) -> Chord:
        end_m = self.ground_m[-1] - self.ground_m[0] + self.receiver_m - self.x_m[-1] ** 2 / (2 * self.earth_radius_m)
        return Chord(0.0, self.transmitter_m, self.x_m[-1], end_m)


def horizon_slopes(line: Chord, x_m: Array, z_m: Array) -> tuple[Array, Array]:
    """How much steeper than the direct line each antenna's horizon ray is; 0 on a clear path."""
    over_m = np.where((x_m > 0) & (x_m < line.to_x), line.height_over(x_m, z_m), 0)
    return (over_m / np.maximum(x_m, 1e-6)).max(axis=0), (over_m / np.maximum(line.to_x - x_m, 1e-6)).max(axis=0)


def bullington_edge(line: Chord, x_m: Array, z_m: Array) -> Array:
    first, second = horizon_slopes(line, x_m, z_m)
    line.consider(x_m, z_m, locate=False)
    return np.where(first > 0, np.sqrt(first * second * line.to_x), line.edge())


def deygout_chords(profiles: Profiles) -> tuple[Chord, Chord, Chord]:
    """The main edge's chord, then those before and after it."""
    line, z_m = profiles.line_of_sight(), profiles.lowered_m()
    line.consider(profiles.x_m, z_m)
    before = Chord(0.0, profiles.transmitter_m, line.x, line.z)
    after = Chord(line.x, line.z, line.to_x, line.slope * line.to_x + profiles.transmitter_m)
    before.consider(profiles.x_m, z_m)
    after.consider(profiles.x_m, z_m)
    return line, before, after


def find_edges(method: str, profiles: Profiles) -> Edges:
    x_m, d_m = profiles.x_m, profiles.x_m[-1]
    if method in ("knife-edge", "deygout"):
        return Edges(*(chord.edge() for chord in deygout_chords(profiles)))
    main = bullington_edge(profiles.line_of_sight(), x_m, profiles.lowered_m())
    if method == "bullington":
        return Edges(main)
    z_m, widths_m = profiles.rise_m, np.diff(x_m, axis=0)
    area = (widths_m * (z_m[1:] + z_m[:-1])).sum(axis=0)
    moment = (widths_m * (z_m[1:] * (2 * x_m[1:] + x_m[:-1]) + z_m[:-1] * (x_m[1:] + 2 * x_m[:-1]))).sum(axis=0)
    over_m = Chord(0.0, profiles.transmitter_m, d_m, z_m[-1] + profiles.receiver_m).height_over(x_m, z_m)
    ends_m, drop_m = smooth_surface_ends_m(area, moment, d_m, x_m, over_m), profiles.drop_m
    first_m, second_m = heights_over_surface_m(ends_m, z_m[-1], profiles.transmitter_m, profiles.receiver_m)
    return Edges(
        main, first_m, second_m, bullington_edge(Chord(0.0, first_m, d_m, second_m - drop_m[-1]), x_m, -drop_m)
    )


def profile_loss_db(method: str, profiles: Profiles, wave: Wave) -> Array:
    return loss_db(method, find_edges(method, profiles), profiles.x_m[-1], profiles.earth_radius_m, wave)


def fresnel_radius_m(x_m: Array, d_m: float, wavelength_m: float) -> Array:
    return np.asarray(np.sqrt(np.maximum(wavelength_m * x_m * (d_m - x_m) / d_m, 0)))


def clearing_mast_m(profiles: Profiles, wavelength_m: float, zone_share: float) -> float:
    """The lowest mast for which the first path keeps `zone_share` of its first Fresnel zone clear."""
    inside = slice(1, int(profiles.points[0]) - 1)
    x_m, d_m = profiles.x_m[inside, 0], float(profiles.x_m[-1, 0])
    over_m = profiles.line_of_sight().height_over(profiles.x_m, profiles.lowered_m())[inside, 0]
    raise_m = (over_m + zone_share * fresnel_radius_m(x_m, d_m, wavelength_m)) / (1 - x_m / d_m)
    return float((profiles.transmitter_m + raise_m).max(initial=0))
