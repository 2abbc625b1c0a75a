"""Settings, masts and sectors packed into the structs of kernels/layout.h."""

import math
from collections.abc import Collection, Sequence
from itertools import count

import numpy as np

from ..arrays import Array
from ..geo.grid import Window
from ..inputs.sectors import Sector
from ..inputs.settings import Settings
from ..radio import antenna, fading
from ..radio.diffraction import METHODS
from ..radio.models import ENVIRONMENTS, MODELS, free_space_db
from . import budget
from .backends.layout import BUNDLE, CONSTANTS, record
from .backends.work import NOTHING, Task, Tile
from .land import Land
from .masts import Mast
from .study import World

POLAR_PLANES = {"none": 1, "knife-edge": 2, "bullington": 2, "deygout": 3, "delta-bullington": 4}
PER_SECTOR_LAYERS = {"sinr", "overlap", "handover", "uplink_power", "relay_saving"}


def rays_per_cell(settings: Settings) -> float:
    """On each half of a face, for each cell of radius. On a coarse grid neighbouring rays cross less similar ground."""
    return min(max(settings.area.resolution_m / 100, 0.4), 1.0)


def plane_indexes(settings: Settings, layers: Collection[str], channels: int) -> tuple[dict[str, int], int]:
    """Where each running result is kept, -1 for those that no layer needs, and the number of planes."""
    has_relays = "relay_extension" in layers
    sizes = {
        **dict.fromkeys(("level", "server", "probability"), 1),
        **dict.fromkeys(("handover", "runner_up"), "handover" in layers),
        "overlap": "overlap" in layers,
        "uplink": "uplink_power" in layers or "relay_saving" in layers,
        **dict.fromkeys(("sinr", "noise"), "sinr" in layers),
        **dict.fromkeys(("relay_probability", "relay_server"), has_relays),
        "relay_saving": "relay_saving" in layers,
        "sites": 6 * (settings.fading.servers == "any" and settings.fading.correlation < 0.9999),
        "channels": 2 * channels * ("sinr" in layers),
    }
    starts = np.cumsum([0, *sizes.values()]).tolist()
    return {name: start if size else -1 for (name, size), start in zip(sizes.items(), starts, strict=False)}, starts[-1]


def _shared_share(world: World) -> float:
    """The largest share of the shadowing's variance that all sites have in common, indoor spread included."""
    chosen, indoor_db = world.settings.fading, world.settings.receiver.indoor_sigma_db
    sigmas_db = [
        chosen.sigma_db,
        *(c.sigma_db or 0 for c in (world.land_cover.classes.values() if world.land_cover else ())),
    ]
    outdoor_db = min((sigma_db for sigma_db in sigmas_db if sigma_db > 0), default=1.0)
    return min(1 - (1 - chosen.correlation) * outdoor_db**2 / (outdoor_db**2 + indoor_db**2), 0.9999)


def make_tile(world: World, land: Land, window: Window, layers: Collection[str], channels: int) -> Tile:
    settings, propagation = world.settings, world.settings.propagation
    slope_from, slope_to = budget.slope_span(settings)
    scene = record(
        "Scene",
        width=land.window.width,
        height=land.window.height,
        method=METHODS.index(propagation.diffraction),
        planes=POLAR_PLANES[propagation.diffraction],
        has_surface=world.has_surface,
        has_clutter=land.codes is not None,
        effective_height=propagation.effective_height == "terrain",
        merge_sectors=PER_SECTOR_LAYERS.isdisjoint(layers),
        step_m=settings.area.resolution_m,
        earth_radius_m=budget.earth_radius_m(settings),
        receiver_m=settings.receiver.height_m,
        diffraction_weight=propagation.diffraction_weight,
        offset_db=propagation.offset_db,
        slope_db=propagation.slope_db,
        slope_from_lg_km=slope_from,
        slope_to_lg_km=slope_to,
    )
    indexes, planes = plane_indexes(settings, layers, channels)
    nodes, node_step = fading.shared_shadowing_nodes(_shared_share(world))
    tally = record(
        "Tally",
        left=window.left - land.window.left,
        top=window.top - land.window.top,
        width=window.width,
        height=window.height,
        **indexes,
        has_sigma=world.has_sigma,
        nodes=nodes,
        node_step=node_step,
        threshold_dbm=settings.receiver.threshold_dbm,
        sigma_db=settings.fading.sigma_db,
        indoor_sigma_db=settings.receiver.indoor_sigma_db,
        correlation=settings.fading.correlation,
        fast_margin_db=budget.fast_margin_db(settings),
        load=settings.network.load,
        handover_margin_db=settings.network.handover_margin_db,
        uplink_threshold_dbm=settings.network.uplink_threshold_dbm,
        target_z=fading.normal_quantile(settings.fading.target_probability),
    )
    sigmas_db = NOTHING
    if land.sigma_db is not None:
        sigmas_db, shared = np.zeros(window.shape, np.float32), window & land.window
        sigmas_db[shared.within(window)] = land.sigma_db[shared.within(land.window)]
    return Tile(window, settings, land, scene, tally, planes, sigmas_db)


def _face(
    major: tuple[int, int], minor: tuple[float, float], offset: float, half_rays: int
) -> tuple[int, int, int, int]:
    """The first bundle, bundles, first step and steps that cells in these spans, counted from the mast, can read."""
    first_step, last_step = max(major[0], 1), major[1]
    if last_step < first_step:
        return 0, 0, 1, 0
    slopes = [across / (step - offset) for across in minor for step in (first_step, last_step)]
    if min(slopes) > 1.001 or max(slopes) < -1.001:
        return 0, 0, 1, 0
    low = max(math.floor((min(*slopes, 1) + 1) * half_rays) - 2, 0) // BUNDLE
    high = min(math.floor((max(*slopes, -1) + 1) * half_rays) + 2, 2 * half_rays) // BUNDLE
    return low, high - low + 1, first_step, last_step - first_step + 1


def _job(tile: Tile, mast: Mast, window: Window) -> tuple[Array, int]:
    frame, land, (col, row, _, _) = mast.frame, tile.land, mast.cell
    col_offset, row_offset = frame.col - col - 0.5, frame.row - row - 0.5
    half_rays = max(math.ceil(rays_per_cell(tile.settings) * frame.reach_cells), 2 * BUNDLE - 1)
    cols, rows = (window.left - col, window.right - 1 - col), (window.top - row, window.bottom - 1 - row)
    xs, ys = (cols[0] - col_offset, cols[1] - col_offset), (rows[0] - row_offset, rows[1] - row_offset)
    first_bundle, bundles, first_step, steps = np.array(
        [
            _face(cols, ys, col_offset, half_rays),
            _face((-cols[1], -cols[0]), ys, -col_offset, half_rays),
            _face(rows, xs, row_offset, half_rays),
            _face((-rows[1], -rows[0]), xs, -row_offset, half_rays),
        ]
    ).T
    sample_floats = int(tile.scene["planes"][0]) * BUNDLE
    ends = np.cumsum([0, *(bundles * steps * sample_floats)])
    job = record(
        "Job",
        col=col - land.window.left,
        row=row - land.window.top,
        left=window.left - land.window.left,
        top=window.top - land.window.top,
        width=window.width,
        height=window.height,
        half_rays=half_rays,
        first_bundle=first_bundle,
        bundles=bundles,
        first_step=first_step,
        steps=steps,
        polar_at=ends[:4],
        scratch_at=0,
        depth=(first_step + steps).max(),
        first_sector=0,
        sectors=len(mast.sectors),
        correction_at=0 if mast.correction else -1,
        col_offset=col_offset,
        row_offset=row_offset,
        east_m=frame.east_m,
        north_m=frame.north_m,
        ground_m=land.ground_at_m(mast),
        mast_m=mast.first.height_m,
        radius_m=mast.radius_m,
        reach_cells=frame.reach_cells,
    )
    return job, max(int(ends[4]), sample_floats)


class Packer:
    """Makes the tasks of one tile."""

    def __init__(self, tile: Tile, masts: Sequence[Mast]) -> None:
        self.tile = tile
        self.sites = dict(zip(sorted({mast.first.site for mast in masts}), count(1)))
        self.channels = dict(zip(channels_of(masts), count()))
        self._models: dict[object, dict[str, object]] = {}

    def _model(self, sector: Sector) -> dict[str, object]:
        settings, model, key = self.tile.settings, MODELS[sector.model], (budget.path_key(sector), sector.height_m)
        if key not in self._models:
            forms = [
                model.form(model.loss_db, budget.case_of(settings, sector, name)) for name in (*ENVIRONMENTS, None)
            ]
            self._models[key] = {
                "form": CONSTANTS[forms[0].name],
                "base_db": [form.base_db for form in forms],
                "terms": [*forms[0].terms, 0, 0, 0, 0, 0][:5],
                "whole_diffraction": model.whole_diffraction,
                "wave": tuple(budget.wave_of(settings, sector)),
                "free_space_1km_db": free_space_db(sector.frequency_mhz, 1.0),
            }
        return self._models[key]

    def task(self, mast: Mast) -> Task:
        settings, window = self.tile.settings, mast.frame.reach & self.tile.window
        patterns = list(dict.fromkeys(s.antenna.pattern for s in mast.sectors if s.antenna.pattern))
        records = []
        for index, (server, sector) in enumerate(zip(mast.servers, mast.sectors, strict=True)):
            aerial, pattern = sector.antenna, sector.antenna.pattern
            azimuth, tilt = math.radians(aerial.azimuth_deg or 0), math.radians(aerial.tilt_deg)
            records.append(
                record(
                    "Sector",
                    **self._model(sector),
                    server=server,
                    site=self.sites.get(sector.site, 0),
                    channel=self.channels.get(sector.channel, 0),
                    same_path=index > 0 and budget.path_key(sector) == budget.path_key(mast.sectors[index - 1]),
                    pattern_at=patterns.index(pattern) * 2 * len(antenna.CUT_ANGLES_DEG) if pattern else -1,
                    has_vertical=bool(pattern or aerial.vertical_weight),
                    is_tilted=tilt != 0,
                    radius_m=1000 * sector.radius_km,
                    budget_dbm=budget.budget_dbm(settings, sector),
                    azimuth_deg=aerial.azimuth_deg or 0,
                    azimuth_sin=math.sin(azimuth),
                    azimuth_cos=math.cos(azimuth),
                    tilt_sin=math.sin(tilt),
                    tilt_cos=math.cos(tilt),
                    electrical_tilt_deg=aerial.electrical_tilt_deg,
                    horizontal_weight=1 if pattern else aerial.horizontal_weight,
                    vertical_weight=aerial.vertical_weight,
                    deepest_db=pattern.deepest_db if pattern else antenna.DEEPEST_DB,
                    transmit_dbm=sector.transmit_dbm + mast.uplink_loss_db,
                    donor_probability=mast.donor_probability,
                    noise_dbm=fading.noise_dbm(sector.bandwidth_mhz, settings.receiver.noise_figure_db),
                )
            )
        cuts_db = (
            np.array([(p.horizontal_db, p.vertical_db) for p in patterns], np.float32).ravel() if patterns else NOTHING
        )
        job, polar_floats = _job(self.tile, mast, window)
        merged = bool(self.tile.scene["merge_sectors"][0]) and len(records) > 1
        return Task(mast, window, job, np.concatenate(records, dtype=records[0].dtype), cuts_db, merged, polar_floats)


def channels_of(masts: Sequence[Mast]) -> list[str]:
    return sorted({sector.channel for mast in masts for sector in mast.sectors if not sector.relay})
