"""Settings, masts and sectors packed into the structs of kernels/layout.h."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, count
from typing import Any

import numpy as np

from ..arrays import Array
from ..geo.grid import Window
from ..inputs.sectors import Sector
from ..inputs.settings import Propagation, Settings
from ..radio import antenna, clutter, fading
from ..radio.model import ProfileModel
from ..radio.models import MODELS
from ..radio.models.free_space import FreeSpace
from ..radio.path import ENVIRONMENTS, free_space_db
from ..radio.service import Channel
from ..radio.smooth_earth import EARTH_RADIUS_M, STANDARD_RADIUS_M
from ..study import budget, receivers
from ..study.land import Land
from ..study.masts import Mast
from .layout import BUNDLE, CONSTANTS, LEVELS_PER_DB, in_a_row, record, terms_type
from .rays import Reader, faces_of, half_rays_of, level_steps_of
from .work import NOTHING, Stage, Sweep, Tile, Want, has_height_gain

_ISOTROPIC = antenna.Antenna()


def has_own_terms(settings: Settings) -> bool:
    """Whether sectors may differ in the level that they need."""
    own = [each for keys in settings.carriers.values() for each in keys.thresholds]
    return settings.receiver.two_way or any(
        each is not None for each in (settings.receiver.threshold_dbuv_m, settings.receiver.threshold_rsrp_dbm, *own)
    )


def shift_of(settings: Settings, sector: Sector) -> int:
    """In whole levels."""
    return round(LEVELS_PER_DB * budget.shift_db(settings, sector))


def make_stage(
    settings: Settings,
    land: Land,
    masts: Sequence[Mast],
    want: Want = Want.LEVEL,
    keeps_land: bool = False,
) -> Stage:
    propagation = settings.propagation
    slope_from, slope_to = budget.slope_span(settings)
    one_per_model = {m.first.model: m.first for m in masts}.values()
    models = (budget.profile_model(settings, sector) for sector in one_per_model)
    shared = record(
        "SharedSettings",
        width=land.window.width,
        height=land.window.height,
        has_obstacles=land.top_m is not None,
        has_antennas=land.antenna_m is not None,
        has_walls=land.indoors is not None,
        has_clutter=land.environment is not None,
        effective_height=propagation.effective_height == "terrain",
        wants_sight=want is Want.SIGHT,
        step_m=land.grid.resolution_m,
        clutter_model=clutter.LOSS_MODELS.index(settings.clutter.loss_model),
        is_flying=settings.receiver.height_amsl_m is not None,
        altitude_m=settings.receiver.height_amsl_m or 0,
        has_cover_heights=land.cover_m is not None,
        has_sea=any(model and model.reads_sea() for model in models) and land.sea is not None,
        street_width_m=settings.clutter.street_width_m,
        standard_radius_m=STANDARD_RADIUS_M,
        receiver_m=settings.receiver.height_m,
        diffraction_weight=propagation.diffraction_weight,
        offset_db=propagation.offset_db,
        slope_db=propagation.slope_db,
        slope_from_lg_km=slope_from,
        slope_to_lg_km=slope_to,
    )
    return Stage(settings, land, shared, want, keeps_land)


def _pack_sweep(
    tile: Stage, mast: Mast, window: Window, reader: Reader, sectors: Array, merged: bool
) -> tuple[Array, int]:
    """The struct, and the floats that its rays store."""
    frame = mast.frame
    land = tile.land
    col, row, _, _ = mast.cell
    col_offset, row_offset = mast.offset_cells
    surface_m = land.surface_for(tile.settings, mast.first.model)
    half_rays = half_rays_of(tile.settings, mast)
    faces = faces_of(mast, window, half_rays)
    first_bundle, bundles, first_step, steps = zip(*faces, strict=True)
    sample_floats = reader.ray_planes * BUNDLE
    *starts, ray_floats = accumulate((face.samples * sample_floats for face in faces), initial=0)
    origins = [at - face.skipped * sample_floats for at, face in zip(starts, faces, strict=True)]
    antennas = sectors["antenna"]
    ground_m = land.ground_at_m(mast)
    packed = record(
        "Sweep",
        col=col - land.window.left,
        row=row - land.window.top,
        left=window.left - land.window.left,
        top=window.top - land.window.top,
        width=window.width,
        height=window.height,
        half_rays=half_rays,
        level_steps=level_steps_of(tile.settings, mast, reader),
        first_bundle=first_bundle,
        bundles=bundles,
        first_step=first_step,
        steps=steps,
        rays_at=starts,
        origins=origins,
        strides=[face.steps * sample_floats for face in faces],
        trail_at=0,
        tables_at=0,
        patch_at=0,
        depth=reader.trails * max(face.first_step + face.steps for face in faces),
        first_sector=0,
        sectors=len(mast.sectors),
        correction_at=0 if mast.correction or has_height_gain(land, mast) else -1,
        turns=max(antennas["horizontal_weight"].tolist()) > 0,
        dips=any(antennas["has_vertical"].tolist()),
        wants_whole=any(sectors["whole_diffraction"].tolist()),
        is_merged=merged,
        patch_planes=2 if merged else len(sectors),
        ray_planes=reader.ray_planes,
        has_surface=surface_m is not land.ground_m,
        sees_obstacles=surface_m is land.top_m,
        col_offset=col_offset,
        row_offset=row_offset,
        east_m=frame.east_m,
        north_m=frame.north_m,
        ground_m=ground_m,
        mast_m=mast.first.height_m,
        radius_m=mast.radius_m,
        reach_cells=frame.reach_cells,
        earth_radius_m=budget.earth_radius_m(tile.settings, mast.first, ground_m),
        latitude_deg=mast.first.lat,
        clutter_m=receivers.usual_clutter_m(tile.settings, mast.first),
    )
    return packed, max(ray_floats, sample_floats)


def _pack_terms(settings: Settings, sector: Sector) -> Array:
    """A single number that the header declares as an array gets a value for each environment."""
    model = settings.propagation.tuned(sector.model)
    environments = (*ENVIRONMENTS, None)
    by_environment = [model.terms(budget.path_of(settings, sector, name)) for name in environments]
    floats = np.zeros(CONSTANTS["TERM_FLOATS"], np.float32)
    dtype = terms_type(type(model))
    terms = floats[: dtype.itemsize // 4].view(dtype)
    for name in dtype.names or ():
        is_by_environment = dtype[name].shape and np.ndim(by_environment[-1][name]) == 0
        if is_by_environment:
            terms[name] = [each[name] for each in by_environment]
        else:
            terms[name] = by_environment[-1][name]
    return floats


def _pack_antenna(aerial: antenna.Antenna, pattern_at: int) -> Any:
    pattern = aerial.pattern
    azimuth = math.radians(aerial.azimuth_deg or 0)
    tilt = math.radians(aerial.tilt_deg)
    return record(
        "Antenna",
        pattern_at=pattern_at,
        has_vertical=bool(pattern or aerial.vertical_weight),
        is_tilted=tilt != 0,
        azimuth_deg=aerial.azimuth_deg or 0,
        azimuth_sin=math.sin(azimuth),
        azimuth_cos=math.cos(azimuth),
        tilt_sin=math.sin(tilt),
        tilt_cos=math.cos(tilt),
        electrical_tilt_deg=aerial.electrical_tilt_deg,
        horizontal_weight=1 if pattern else aerial.horizontal_weight,
        vertical_weight=aerial.vertical_weight,
        deepest_db=pattern.deepest_db if pattern else antenna.DEEPEST_DB,
    ).item()


@dataclass(frozen=True)
class Packed:
    """What has been packed under one plan's settings, and does not depend on the tile."""

    masts: dict[Mast, tuple[Array, Array]] = field(default_factory=dict)
    paths: dict[object, dict[str, object]] = field(default_factory=dict)
    cuts_db: dict[object, Array] = field(default_factory=dict)


class Packer:
    """Makes the sweeps of some masts, which are folded together."""

    def __init__(
        self,
        settings: Settings,
        masts: Sequence[Mast],
        want: Want = Want.LEVEL,
        carriers: Sequence[str] = (),
        packed: Packed | None = None,
    ) -> None:
        """`packed` is shared by the tiles of one map, so that each mast is packed once."""
        self._packed = Packed() if packed is None else packed
        self.carriers = dict(zip(carriers, count(1)))
        self.settings = settings
        self.has_antennas = want is Want.LEVEL
        self.sites = dict(zip(sorted({mast.first.site for mast in masts}), count(1)))
        self.channels = dict(zip(channels_of(masts), count()))
        self._paths = self._packed.paths

    def _path_fields(self, sector: Sector) -> dict[str, object]:
        """Most sectors of a network share these."""
        settings = self.settings
        key = (sector.path_key, sector.height_m)
        if key not in self._paths:
            offset_db, slope_db = budget.tuning_of(settings, sector)
            self._paths[key] = {
                "offset_db": offset_db - settings.propagation.offset_db,
                "slope_db": slope_db - settings.propagation.slope_db,
                "model": list(MODELS).index(sector.model),
                "terms": _pack_terms(settings, sector),
                "whole_diffraction": MODELS[sector.model].needs_whole_diffraction,
                "wave": tuple(budget.wave_of(settings, sector)),
                "indoor_sigma_db": receivers.indoors(settings, sector).sigma_db,
                "walls_db": receivers.indoors(settings, sector).loss_db,
                "air_db_per_m": budget.air_db(sector, 1.0),
                "free_space_1km_db": free_space_db(sector.frequency_mhz, 1.0),
            }
        return self._paths[key]

    def _pack_sector(self, mast: Mast, index: int, pattern_at: int) -> Array:
        settings = self.settings
        sector = mast.sectors[index]
        return record(
            "Sector",
            **self._path_fields(sector),
            server=mast.servers[index],
            site=0,
            channel=0,
            carrier=0 if sector.relay else self.carriers.get(sector.carrier, 0),
            load=sector.load_in(settings),
            same_path=index > 0 and sector.path_key == mast.sectors[index - 1].path_key,
            antenna=_pack_antenna(sector.antenna, pattern_at) if self.has_antennas else _pack_antenna(_ISOTROPIC, -1),
            radius_m=1000 * sector.radius_km,
            budget_dbm=budget.budget_dbm(settings, sector) if self.has_antennas else 0,
            transmit_dbm=sector.transmit_dbm + mast.uplink_loss_db,
            donor_probability=mast.donor_probability,
            noise_dbm=fading.noise_dbm(sector.noise_bandwidth_mhz, settings.receiver.noise_figure_db),
            shift=shift_of(settings, sector),
            rssi_share=sector.cellular.rssi_share(sector.load_in(settings)) if sector.cellular else 0,
        )

    def _pack_mast(self, mast: Mast) -> tuple[Array, Array]:
        own_patterns = (sector.antenna.pattern for sector in mast.sectors if sector.antenna.pattern)
        patterns = tuple(dict.fromkeys(own_patterns))
        model = budget.profile_model(self.settings, mast.first)
        key = (mast.first.model, patterns)
        cut_floats = 3 * len(antenna.CUT_ANGLES_DEG)
        if key not in self._packed.cuts_db:
            parts = [model.tables().ravel() if model else NOTHING[:0]]
            parts += [cut for each in patterns for cut in (each.horizontal_db, each.vertical_db, each.back_db)]
            floats = np.concatenate(parts, dtype=np.float32)
            self._packed.cuts_db[key] = floats if len(floats) else NOTHING
        floats = self._packed.cuts_db[key]
        starts = {pattern: len(floats) - (len(patterns) - index) * cut_floats for index, pattern in enumerate(patterns)}
        records = [
            self._pack_sector(mast, index, starts[pattern] if (pattern := sector.antenna.pattern) else -1)
            for index, sector in enumerate(mast.sectors)
        ]
        return in_a_row(records), floats

    def sectors(self, mast: Mast) -> tuple[Array, Array]:
        """Their structs, and the model's tables followed by the cuts of their patterns."""
        if mast not in self._packed.masts:
            self._packed.masts[mast] = self._pack_mast(mast)
        records, cuts_db = self._packed.masts[mast]
        records = in_a_row([records])
        records["site"] = [self.sites.get(sector.site, 0) for sector in mast.sectors]
        records["channel"] = [self.channels.get(sector.spectrum, 0) for sector in mast.sectors]
        return records, cuts_db

    def sweep(self, stage: Stage, mast: Mast, window: Window, may_merge: bool = False) -> Sweep:
        return self.sweep_with(stage, mast, window, *self.sectors(mast), may_merge)

    def sweep_with(
        self,
        stage: Stage,
        mast: Mast,
        window: Window,
        sectors: Array,
        patterns_db: Array,
        may_merge: bool = False,
    ) -> Sweep:
        merged = may_merge and not mast.is_traced and len(sectors) > 1 and not sectors["shift"].any()
        # A merged patch gives ties to the first.
        merged = merged and mast.servers == tuple(sorted(mast.servers))
        surface_m = stage.land.surface_for(self.settings, mast.first.model)
        has_surface = surface_m is not stage.land.ground_m
        reader = Reader.of(self.settings, mast, has_surface, bool(stage.shared["has_sea"][0]))
        packed, ray_floats = _pack_sweep(stage, mast, window, reader, sectors, merged)
        return Sweep(mast, window, packed, sectors, patterns_db, ray_floats, reader, stage)


def for_sight(settings: Settings, masts: Sequence[Mast]) -> tuple[Settings, list[Mast]]:
    """A path is clear exactly when Bullington's edge lies under it.

    The base stations' masts come site by site.
    """
    name = settings.model_for(settings.propagation.model, masts[0].first.frequency_mhz)
    model = settings.propagation.tuned(name)
    if isinstance(model, ProfileModel):
        radius_m = model.earth_radius_m(0)
    else:
        radius_m = budget.earth_radius_m(settings)
    keys = {"model": FreeSpace.name, "k_factor": radius_m / EARTH_RADIUS_M}
    propagation = Propagation.model_validate(keys)
    changes = {
        "propagation": propagation,
        "clutter": settings.clutter.model_copy(update={"loss_model": "none"}),
        "carriers": {},
    }
    plain = [
        Mast((replace(mast.first, radius_km=mast.radius_m / 1000, model=FreeSpace.name),), mast.servers[:1], mast.frame)
        for mast in sorted(masts, key=lambda mast: mast.first.site)
        if not mast.first.relay
    ]
    return settings.model_copy(update=changes), plain


def sweeps_of(tile: Tile, masts: Sequence[Mast], packed: Packed | None = None) -> list[Sweep]:
    packer = Packer(tile.settings, masts, tile.want, tile.carriers, packed)
    return [packer.sweep(tile, mast, mast.frame.reach & tile.window, tile.may_merge) for mast in masts]


def channels_of(masts: Sequence[Mast]) -> list[Channel]:
    spectra = {sector.spectrum for mast in masts for sector in mast.sectors if not sector.relay}
    return sorted(spectra)
