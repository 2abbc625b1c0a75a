"""Exact paths from a mast to chosen points: for `link`, relays' donors and drive tests."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from operator import methodcaller
from typing import Any

import numpy as np

from ..arrays import Array, Numbers
from ..errors import InputError
from ..geo.terrain import blended
from ..inputs.sectors import Sector
from ..inputs.settings import Settings
from ..radio.diffraction.delta_bullington import DeltaBullington
from ..radio.method import Method
from ..radio.model import ProfileModel
from ..radio.path import free_space_db
from ..radio.profiles import Profiles
from ..radio.smooth_earth import EARTH_RADIUS_M
from ..study import budget, receivers
from ..study.land import Land, land_along
from ..study.masts import Mast
from ..study.scene import Scene
from .backends import Backend

SAMPLES_AT_ONCE = 120_000  # so that a batch stays in the processor's cache


class _Track:
    """Where the samples of some paths lie in the land. They are placed from the mast, so the land's extent cannot
    change their rounding."""

    def __init__(self, land: Land, mast: Mast, shares: Array, cols: Array, rows: Array) -> None:
        shares, self.width, whole = shares.astype(np.float32), land.window.width, []
        self.parts = []
        for ends, start, offset in zip((cols, rows), mast.frame[:2], mast.offset_cells, strict=True):
            places = shares * (ends - start).astype(np.float32) + np.float32(offset)
            whole.append(np.floor(places))
            self.parts.append(places - whole[-1])
        self.at = whole[1].astype(np.intp)
        self.at *= self.width
        self.at += whole[0].astype(np.intp)
        self.at += (mast.cell.top - land.window.top) * self.width + mast.cell.left - land.window.left

    def read(self, heights_m: Array) -> Array:
        return blended(heights_m, self.at, *self.parts).astype(float)

    def nearest(self, values: Array) -> Array:
        return np.asarray(values.take(self.at + (self.parts[0] >= 0.5) + self.width * (self.parts[1] >= 0.5)))


class Paths:
    """Points are positions on the grid. The receivers are the plan's, or else `far_masts`."""

    def __init__(
        self,
        scene: Scene,
        backend: Backend,
        mast: Mast,
        cols: Array,
        rows: Array,
        *,
        far_masts: Sequence[Mast] = (),
        land: Land | None = None,
    ) -> None:
        self.scene, self.backend, self.mast, self.cols, self.rows = scene, backend, mast, cols, rows
        self.land = land = land or land_along(
            scene, np.array(mast.frame[:2])[:, None], np.array([cols, rows]), backend.threads
        )
        east_m, north_m = scene.grid.offsets_m(np.array(mast.first.lon), np.array(mast.first.lat), cols, rows)
        self.site_ground_m = land.ground_at_m(mast)
        self.far_ground_m = land.read(land.ground_m, cols, rows).astype(float)
        if far_masts and land.terrain:
            own_m = np.array(land.terrain.points_m([(far.first.lon, far.first.lat) for far in far_masts]))
            self.far_ground_m = np.where(np.isnan(own_m), self.far_ground_m, own_m)
        self.receiver_m = receivers.antenna_m(scene.settings, self.far_ground_m)
        if far_masts:
            self.receiver_m = np.array([far.first.height_m for far in far_masts])
        self.geometry = budget.Geometry(
            east_m,
            north_m,
            self.far_ground_m - self.site_ground_m,
            np.zeros(len(cols)),
            None if land.environment is None else land.at(land.environment, cols, rows),
            0.0 if land.loss_db is None else land.at(land.loss_db, cols, rows),
            mast.correction.loss_db(east_m, north_m) if mast.correction else 0.0,
            0.0 if land.cover_m is None else land.at(land.cover_m, cols, rows),
            self.far_ground_m,
        )
        self.ends_at_masts = bool(far_masts)
        self._found: dict[object, Any] = {}

    def under(self, settings: Settings) -> "Paths":
        """The same paths and land, with another model or clutter model."""
        other = copy(self)
        other.scene = replace(self.scene, settings=settings)
        return other

    def end_m(self, sector: Sector) -> Numbers:
        """The height to which the paths are worked out."""
        if self.ends_at_masts:
            return self.receiver_m
        return budget.terminal_of(self.scene.settings, sector, self.geometry).path_end_m()

    def _centre_latitudes_deg(self) -> Array:
        """On a sphere, as ITU-R P.1812 finds them."""
        latitude, distance_m = np.radians(self.mast.first.lat), self.geometry.distance_m
        half, northward = distance_m / (2 * EARTH_RADIUS_M), self.geometry.north_m / distance_m
        sine = np.sin(latitude) * np.cos(half) + np.cos(latitude) * np.sin(half) * northward
        return np.asarray(np.degrees(np.arcsin(sine)))

    def profiles(
        self, end_m: Numbers | None = None, model: ProfileModel | None = None
    ) -> Iterator[tuple[Array, Profiles]]:
        """In batches of similar length, each with the indexes of its paths."""
        ends_m = np.broadcast_to(self.receiver_m if end_m is None else end_m, self.cols.shape).astype(float)
        sea, latitudes_deg = self.land.sea if model and model.reads_sea() else None, self._centre_latitudes_deg()
        distance_m, frame, land = self.geometry.distance_m, self.mast.frame, self.land
        steps = np.maximum(
            np.round(distance_m / self.scene.grid.resolution_m), model.fewest_steps if model else 1
        ).astype(int)
        waiting = np.argsort(-steps, kind="stable")
        while len(waiting):
            chosen, waiting = np.split(waiting, [max(SAMPLES_AT_ONCE // (steps[waiting[0]] + 1), 1)])
            shares = np.minimum(np.arange(steps[chosen[0]] + 1)[:, None] / steps[chosen], 1)
            track = _Track(land, self.mast, shares, self.cols[chosen], self.rows[chosen])
            ground_m, first_end = track.read(land.ground_m), steps[chosen[-1]]
            ground_m[0] = self.site_ground_m
            np.copyto(ground_m[first_end:], self.far_ground_m[chosen], where=shares[first_end:] == 1)
            if np.isnan(ground_m.min()):
                sample, path = np.argwhere(np.isnan(ground_m))[:1].T
                far, near = np.array([self.cols[chosen], self.rows[chosen]])[:, path], np.array(frame[:2])[:, None]
                lon, lat = self.scene.grid.to_crs(*(near + shares[sample, path] * (far - near)))
                raise InputError(
                    f"The path from {self.mast.first.name} leaves the terrain at {lat[0]:.4f}, {lon[0]:.4f}. Check the "
                    'far end\'s position, add terrain, or set terrain.missing = "sea".'
                )
            surface_m = track.read(land.surface_m) if self.scene.has_surface else ground_m
            profiles = Profiles(
                x_m=shares * distance_m[chosen],
                ground_m=ground_m,
                surface_m=surface_m,
                points=steps[chosen] + 1,
                mast_m=self.mast.first.height_m,
                receiver_m=ends_m[chosen],
                earth_radius_m=model.earth_radius_m(self.site_ground_m)
                if model
                else budget.earth_radius_m(self.scene.settings),
                latitude_deg=latitudes_deg[chosen],
                is_sea=None if sea is None else track.nearest(sea) > 0,
            )
            yield chosen, profiles

    def walk(self, method: Method, sector: Sector) -> Array:
        """The diffraction loss of each profile, and where that is not 0, of a level one of its length. Also finds the
        mean ground."""
        wave, end_m = budget.wave_of(self.scene.settings, sector), self.end_m(sector)
        if (key := (method.name, wave, np.asarray(end_m).tobytes())) not in self._found:
            losses_db = np.zeros((2, len(self.cols)))
            for chosen, profiles in self.profiles(end_m):
                self.geometry.mean_rise_m[chosen] = profiles.mean_rise_m()
                if method.needs.main_edge:
                    losses_db[0, chosen] = self.backend.run(methodcaller("walk", method, profiles, wave))
                    if not self.ends_at_masts and (is_lossy := losses_db[0, chosen] > 0).any():
                        level = profiles.levelled(is_lossy)
                        losses_db[1, chosen[is_lossy]] = self.backend.run(methodcaller("walk", method, level, wave))
            self._found[key] = losses_db
        return np.asarray(self._found[key])

    def read(self, sector: Sector) -> budget.Geometry:
        """With the reading of a model that takes the whole profile. That is NumPy's work on every back end."""
        if not (model := budget.profile_model(self.scene.settings, sector)):
            return self.geometry
        end_m = self.end_m(sector)
        if (key := (model, np.asarray(end_m).tobytes())) not in self._found:
            indexes, parts = zip(
                *((chosen, model.read(each)) for chosen, each in self.profiles(end_m, model)), strict=True
            )
            order = np.argsort(np.concatenate(indexes))
            self._found[key] = parts[0]._make(
                np.concatenate(field, axis=-1)[..., order] for field in zip(*parts, strict=True)
            )
        return self.geometry._replace(reading=self._found[key])

    def diffraction_db(self, sector: Sector) -> Array:
        """What the sector's model counts of it, before the weight."""
        if budget.profile_model(self.scene.settings, sector):
            return np.zeros(len(self.cols))
        return budget.counted_diffraction_db(sector, *self.walk(self.scene.settings.propagation.method, sector))

    def loss(self, sector: Sector) -> budget.Loss:
        return budget.path_loss(self.scene.settings, sector, self.read(sector), self.diffraction_db(sector))

    def raised_loss_db(self, sector: Sector) -> Array:
        """Between two antennas above the clutter, where an empirical model does not hold."""
        if found := budget.prediction(self.scene.settings, sector, self.read(sector)):
            return np.asarray(np.maximum(found.loss_db, found.floor_db))
        fall_m = self.mast.first.height_m - self.receiver_m - self.geometry.rise_m
        slant_km = np.hypot(self.geometry.distance_m, fall_m) / 1000
        return np.asarray(free_space_db(sector.frequency_mhz, slant_km) + self.walk(DeltaBullington(), sector)[0])

    def is_clear(self) -> Array:
        """Whether nothing stands above the line between the antennas."""
        is_clear = np.zeros(len(self.cols), bool)
        for chosen, profiles in self.profiles(model=budget.profile_model(self.scene.settings, self.mast.first)):
            over_m = profiles.line_of_sight().height_over(profiles.x_m, profiles.lowered_m())
            is_clear[chosen] = ~((over_m > 0) & profiles.is_interior).any(axis=0)
        return is_clear

    def attenuation_db(self, sector: Sector) -> Array:
        return budget.attenuation_db(self.scene.settings, sector, self.geometry, self.receiver_m)

    def signal_dbm(self, sector: Sector) -> Array:
        gain_dbm = budget.budget_dbm(self.scene.settings, sector)
        return np.asarray(gain_dbm - self.loss(sector).path_loss_db - self.attenuation_db(sector))
