"""Pass 2, as in kernels/sweep/shade.h: each cell asks the rays beside it, probes its path, and gets
its levels."""

from importlib import import_module
from types import ModuleType

import numpy as np

from ...arrays import Array
from ...geo.grid import Window
from ...inputs.sectors import Sector
from ...inputs.settings import Settings
from ...radio.catalogue import stem_of
from ...radio.edges import NO_EDGE, Edges
from ...radio.method import Span
from ...radio.model import ProfileModel
from ...radio.models import MODELS
from ...radio.smooth_earth import STANDARD_RADIUS_M, SmoothEnds
from ...study import budget, receivers
from ...study.masts import Mast
from ..layout import BUNDLE, CONSTANTS, LEVEL_OF_0_DBM, LEVELS_PER_DB
from ..work import Sweep, Tile, Want
from .probe import Cells, Probe
from .ray import Rays
from .trace import MEAN_RISE, Planes, trace

BLOCK_CELLS = 256


def _survey_of(model: ProfileModel) -> ModuleType:
    return import_module(f".surveys.{stem_of(type(model))}", __package__)


def trace_faces(tile: Tile, sweep: Sweep) -> dict[int, Array]:
    model = budget.profile_model(tile.settings, sweep.mast.first)
    faces = {face: Rays(tile, sweep, face) for face in range(4) if sweep.record["bundles"][0, face] or not face}
    return {face: _survey_of(model).trace(rays, model) if model else trace(rays) for face, rays in faces.items()}


def _between_rays(sweep: Sweep, faces: dict[int, Array], cols: Array, rows: Array) -> Array:
    """What the rays stored, for cells counted from the mast's: mixed, the nearer one's, and the
    farther one's."""
    record = sweep.record[0]
    half_rays = np.float32(sweep.record["half_rays"][0])
    x = cols.astype(np.float32) - record["col_offset"]
    y = rows.astype(np.float32) - record["row_offset"]
    along_x = np.abs(x) >= np.abs(y)
    face_of = np.where(along_x, x < 0, 2 + (y < 0))
    steps = np.abs(np.where(along_x, cols, rows))
    slope = np.where(along_x, y, x) / np.maximum(np.maximum(np.abs(x), np.abs(y)), 1e-6)
    position = np.clip(slope * half_rays + half_rays, 0, 2 * half_rays)
    lower = np.minimum(np.floor(position), 2 * half_rays - 1)
    values = np.zeros((3, len(faces[0]), len(cols)), np.float32)
    for face, stored in faces.items():
        here = np.flatnonzero((face_of == face) & (steps > 0))
        step = steps[here] - record["first_step"][face]
        ray = lower[here].astype(int) - record["first_bundle"][face] * BUNDLE
        first = stored[:, step, ray]
        second = stored[:, step, ray + 1]
        share = (position - lower)[here]
        values[0][:, here] = first + (second - first) * share
        values[1:, :, here] = np.where(share < 0.5, [first, second], [second, first])
    return values


class Diffraction:
    """The edges of some paths, and of level paths as long."""

    def __init__(
        self,
        settings: Settings,
        mast: Mast,
        paths: budget.Geometry,
        span: Span,
        edges: Edges,
        has_surface: bool,
    ) -> None:
        self.settings = settings
        self.method = settings.propagation.method
        self.span = span
        self.edges = edges
        heights_m = mast.first.height_m, budget.antenna_m(settings, paths)
        self.standard_span = span._replace(earth_radius_m=STANDARD_RADIUS_M)
        self.standard = self.method.level_edges(*heights_m, self.standard_span)
        self.level = self.method.level_edges(*heights_m, span)
        self.is_level = (paths.mean_rise_m == 0) & (paths.rise_m == 0) & (not has_surface)

    @classmethod
    def probed(cls, cells: Cells) -> "Diffraction":
        sweep = cells.sweep
        paths = cells.paths
        settings = cells.tile.settings
        method = settings.propagation.method
        mast_m = sweep.mast.first.height_m
        span = Span(paths.distance_m, settings.area.resolution_m, budget.earth_radius_m(settings))
        planes = Planes.of(method.needs)
        edges = Edges(np.full_like(paths.rise_m, NO_EDGE))
        if method.needs.main_edge:
            probe = Probe(cells, cells.surface_m, sweep.record["earth_radius_m"][0])
            if method.needs.side_edges:
                hints = cells.nearer[planes.hints]
            else:
                hints = cells.hints(planes.hints)
            edges = probe.edges(method.needs, hints)
        if method.needs.smooth_surface:
            ends = SmoothEnds(*cells.mixed[planes.smooth_ends])
            heights_m = ends.antennas_over_m(paths.rise_m, mast_m, cells.receiver_m)
            edges = method.level_edges(*heights_m, span)._replace(main=edges.main)
        return cls(settings, sweep.mast, paths, span, edges, bool(sweep.record["has_surface"][0]))

    def counted_db(self, sector: Sector) -> Array:
        wave = budget.wave_of(self.settings, sector)
        profile_db = self.method.loss_db(self.edges, self.span, wave)
        if MODELS[sector.model].needs_whole_diffraction:
            return profile_db
        # The closed form, so that level ground has no excess at all at k = 4/3.
        if self.is_level.any():
            closed_form_db = self.method.loss_db(self.level, self.span, wave)
            profile_db = np.where(self.is_level, closed_form_db, profile_db)
        standard_db = self.method.loss_db(self.standard, self.standard_span, wave)
        return budget.counted_diffraction_db(sector, profile_db, standard_db)


def _levels(
    tile: Tile,
    sweep: Sweep,
    faces: dict[int, Array],
    part: Window,
    corrections_db: Array | None,
) -> Array:
    settings = tile.settings
    land = tile.land
    mast = sweep.mast
    levels = np.zeros((len(sweep.sectors), *part.shape), "u2")
    east_m, north_m = mast.frame.offsets_m(part)
    square_m2 = east_m * east_m + north_m * north_m
    reached = mast.reaches(part)
    rows, cols = np.nonzero(reached)
    if not len(rows):
        return levels
    cols, rows = cols + part.left - mast.cell.left, rows + part.top - mast.cell.top
    stored = _between_rays(sweep, faces, cols, rows)
    here = part.within(land.window)
    paths = budget.Geometry(
        east_m[reached],
        north_m[reached],
        land.ground_m[here][reached] - sweep.record["ground_m"][0],
        stored[0, MEAN_RISE],
        None if land.environment is None else land.environment[here][reached],
        0.0 if land.loss_db is None else land.loss_db[here][reached],
        0.0 if corrections_db is None else corrections_db[part.within(sweep.window)][reached],
        0.0 if land.cover_m is None else land.cover_m[here][reached],
        land.ground_m[here][reached],
        None if land.antenna_m is None else land.antenna_m[here][reached],
    )
    end_m = budget.terminal_of(settings, mast.first, paths).path_end_m()
    cells = Cells(tile, sweep, cols, rows, paths, end_m, *stored)
    diffraction = None
    losses_db = {}
    if model := budget.profile_model(settings, mast.first):
        paths = paths._replace(reading=_survey_of(model).read(cells, model))
    else:
        diffraction = Diffraction.probed(cells)
    indoors = None if land.indoors is None else land.indoors[here][reached]
    is_open = ~receivers.is_buried(settings, land.ground_m[here][reached])
    if diffraction and tile.want is Want.SIGHT:
        levels[0][reached] = np.where(diffraction.edges.main < 0, CONSTANTS["SEEN"], 1) * is_open
        return levels
    for index, sector in enumerate(mast.sectors):
        if (key := sector.path_key) not in losses_db:
            diffraction_db = diffraction.counted_db(sector) if diffraction else np.zeros(len(cols))
            losses_db[key] = budget.path_loss(settings, sector, paths, diffraction_db).path_loss_db
        signal_dbm = budget.outdoors_db(settings, sector, indoors) - losses_db[key]
        if tile.want is Want.LEVEL:
            unaimed_dbm = budget.budget_dbm(settings, sector) + signal_dbm
            signal_dbm = unaimed_dbm - budget.attenuation_db(settings, sector, paths)
        nearest = np.floor(signal_dbm * LEVELS_PER_DB + 0.5)
        levels[index][reached] = np.clip(nearest + LEVEL_OF_0_DBM, 1, 65535)
        levels[index][square_m2 > sweep.sectors["radius_m"][index] ** 2] = 0
    levels[:, reached] *= is_open
    return levels


def patch_of(tile: Tile, sweep: Sweep) -> Array:
    patch = np.zeros(sweep.patch_shape, np.uint16)
    faces = trace_faces(tile, sweep)
    corrections_db = sweep.corrections_db() if sweep.has_corrections else None
    for part in sweep.window.blocks(BLOCK_CELLS):
        levels = _levels(tile, sweep, faces, part, corrections_db)
        planes = (levels.max(axis=0), levels.argmax(axis=0)) if sweep.merged else levels
        patch[:, *part.within(sweep.window)] = planes
    return patch
