"""Pass 2, as in kernels/shade.h: each cell asks the rays beside it, probes its path, and gets its levels."""

import numpy as np

from ....arrays import Array
from ....geo.grid import Window
from ....radio import diffraction
from ... import budget
from ..layout import BUNDLE, LEVEL_OF_0_DBM, LEVELS_PER_DB
from ..work import Task, Tile
from .probe import probe_edges

BLOCK_CELLS = 256


def _between_rays(tile: Tile, task: Task, faces: list[Array], cols: Array, rows: Array) -> Array:
    """What the rays stored, as [plane][cell], for cells counted from the mast's."""
    job, half_rays = task.job[0], np.float32(task.job["half_rays"][0])
    x, y = cols.astype(np.float32) - job["col_offset"], rows.astype(np.float32) - job["row_offset"]
    along_x = np.abs(x) >= np.abs(y)
    face_of, steps = np.where(along_x, x < 0, 2 + (y < 0)), np.abs(np.where(along_x, cols, rows))
    slope = np.where(along_x, y, x) / np.maximum(np.maximum(np.abs(x), np.abs(y)), 1e-6)
    position = np.clip(slope * half_rays + half_rays, 0, 2 * half_rays)
    lower = np.minimum(np.floor(position), 2 * half_rays - 1)
    hints = slice(1, 5 if tile.settings.propagation.diffraction == "deygout" else 3)
    values = np.zeros((len(faces[0]), len(cols)), np.float32)
    for face, polar in enumerate(faces):
        here = np.flatnonzero((face_of == face) & (steps > 0))
        step, ray = steps[here] - job["first_step"][face], lower[here].astype(int) - job["first_bundle"][face] * BUNDLE
        first, second, share = polar[:, step, ray], polar[:, step, ray + 1], (position - lower)[here]
        values[:, here] = first + (second - first) * share
        values[hints, here] = np.where(share < 0.5, first[hints], second[hints])
    return values


def _levels(tile: Tile, task: Task, faces: list[Array], part: Window, corrections_db: Array | None) -> Array:
    settings, land, mast, levels = tile.settings, tile.land, task.mast, np.zeros((len(task.sectors), *part.shape), "u2")
    east_m, north_m = mast.frame.offsets_m(part)
    square_m2, reached = east_m * east_m + north_m * north_m, mast.reaches(part)
    rows, cols = np.nonzero(reached)
    if not len(rows):
        return levels
    cols, rows = cols + part.left - mast.cell.left, rows + part.top - mast.cell.top
    mean_m, *stored = _between_rays(tile, task, faces, cols, rows)
    here = part.within(land.window)
    paths = budget.Geometry(
        east_m[reached],
        north_m[reached],
        land.ground_m[here][reached] - task.job["ground_m"][0],
        mean_m,
        None if land.environment is None else land.environment[here][reached],
        0.0 if land.loss_db is None else land.loss_db[here][reached],
        0.0 if corrections_db is None else corrections_db[part.within(task.window)][reached],
    )
    method, d_m, radius_m = settings.propagation.diffraction, paths.distance_m, budget.earth_radius_m(settings)
    if method != "none":
        along = d_m, settings.area.resolution_m, radius_m
        edges = probe_edges(tile, task, cols, rows, paths, stored if method == "deygout" else stored[:2])
        mast_m, receiver_m = mast.first.height_m, settings.receiver.height_m
        level = diffraction.level_edges(method, mast_m, receiver_m, *along)
        if method == "delta-bullington":
            first_m, second_m = diffraction.heights_over_surface_m(stored[2:], paths.rise_m, mast_m, receiver_m)
            edges = diffraction.level_edges(method, first_m, second_m, *along)._replace(main=edges.main)
        is_level = (mean_m == 0) & (paths.rise_m == 0) & (not tile.scene["has_surface"][0])

    losses_db = {}
    for index, sector in enumerate(mast.sectors):
        if (key := budget.path_key(sector)) not in losses_db:
            added_db = np.zeros_like(d_m)
            if method != "none":
                wave = budget.wave_of(settings, sector)
                profile_db, level_db = (
                    diffraction.loss_db(method, each, d_m, radius_m, wave) for each in (edges, level)
                )
                added_db = budget.counted_diffraction_db(sector, profile_db, np.where(is_level, profile_db, level_db))
            losses_db[key] = budget.path_loss(settings, sector, paths, added_db).path_loss_db
        signal_dbm = (
            budget.budget_dbm(settings, sector) - losses_db[key] - budget.attenuation_db(settings, sector, paths)
        )
        levels[index][reached] = np.clip(np.floor(signal_dbm * LEVELS_PER_DB + 0.5) + LEVEL_OF_0_DBM, 1, 65535)
        levels[index][square_m2 > task.sectors["radius_m"][index] ** 2] = 0
    return levels


def patch_of(tile: Tile, task: Task, faces: list[Array]) -> Array:
    patch = np.zeros(task.patch_shape, np.uint16)
    corrections_db = task.corrections_db() if task.mast.correction else None
    for part in task.window.blocks(BLOCK_CELLS):
        levels = _levels(tile, task, faces, part, corrections_db)
        patch[:, *part.within(task.window)] = (levels.max(axis=0), levels.argmax(axis=0)) if task.merged else levels
    return patch
