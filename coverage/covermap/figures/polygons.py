"""Outlines of a class raster: valid, free of specks, and with no seams between blocks."""

import math
import struct
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..engine.map.early import Finished
from ..engine.store import Store
from ..engine.workshop import Job, Workshop
from ..geo.grid import Grid, Window
from .tracing import END, ROW, START, VALUE, Polygons, despeckled_runs, trace

BLOCK_CELLS = 1024
MOST_MARGIN_CELLS = 257  # round a block
GENERALISED_CELLS = 4_000_000
RUNS_HELD = 1_000_000  # with more, the ids that are finished are written
RUNS_IN_A_JOB = 100_000


def smallest_cells(grid: Grid, area_km2: float) -> int:
    whole = grid.window
    middle = np.array([(whole.left + whole.right) / 2]), np.array([(whole.top + whole.bottom) / 2])
    return math.ceil(area_km2 / float(grid.area_at_km2(*middle)[0]))


def gathered(polygons: Polygons) -> Polygons:
    """One multipolygon for each value."""
    values, starts = np.unique(polygons.values, return_index=True)
    spans = list(pairwise([*starts.tolist(), len(polygons.wkb)]))
    shapes = [struct.pack("<BII", 1, 6, end - start) + b"".join(polygons.wkb[start:end]) for start, end in spans]
    areas_km2 = np.array([polygons.areas_km2[start:end].sum() for start, end in spans])
    return Polygons(values, shapes, areas_km2)


def _block_runs(store: Store, name: str, block: Window, wider: Window, smallest: int) -> tuple[Window, Array]:
    """Specks are judged with a margin round the block."""
    whole = store.grid.window
    runs = despeckled_runs(store.read(name, wider), smallest)
    rows, cols = block.within(wider)
    for column in (START, END):
        runs[:, column] = runs[:, column].clip(cols.start, cols.stop)
    is_in_rows = (runs[:, ROW] >= rows.start) & (runs[:, ROW] < rows.stop)
    is_inside = is_in_rows & (runs[:, START] < runs[:, END])
    left, top = wider.left - whole.left, wider.top - whole.top
    runs = runs.compress(is_inside & (runs[:, VALUE] > 0), axis=0)
    for column, offset in ((ROW, top), (START, left), (END, left)):
        runs[:, column] += offset
    return block, runs


def block_jobs(
    store: Store, name: str, smallest: int, finished: Finished | None = None
) -> Iterator[Job[tuple[Window, Array]]]:
    """All, or those that a tile has just made ready."""
    margin = min(smallest + 1, MOST_MARGIN_CELLS)
    if finished:
        places = finished.blocks(store, name, side=BLOCK_CELLS, margin=margin)
    else:
        places = store.blocks(name, side=BLOCK_CELLS)
    for place in places:
        block = store.window_of(place, BLOCK_CELLS)
        wider = block.grown(margin) & store.grid.window
        yield ("runs", name, block), partial(_block_runs, store, name, block, wider, smallest)


def _traced(grid: Grid, runs: Array, workshop: Workshop) -> Polygons:
    """The ids are shared out among jobs."""
    ids = runs[:, VALUE]
    narrowed = ids.astype(np.min_scalar_type(ids.max(initial=0)))  # NumPy sorts 16 bits by radix
    runs = runs.take(np.argsort(narrowed, kind="stable"), axis=0)
    ids = np.ascontiguousarray(runs[:, VALUE])
    cuts = np.unique(np.searchsorted(ids, ids[RUNS_IN_A_JOB::RUNS_IN_A_JOB]))
    jobs = [(None, lambda part=part: gathered(trace(grid, part))) for part in np.split(runs, cuts)]
    values, shapes, areas_km2 = zip(*workshop.results(jobs), strict=True)
    all_shapes = [shape for part in shapes for shape in part]
    return Polygons(np.concatenate(values), all_shapes, np.concatenate(areas_km2))


def outlines(
    store: Store, name: str, smallest: int, last_rows: Mapping[int, int], workshop: Workshop
) -> Iterator[Polygons]:
    """A multipolygon for each id of a raster in which 0 is nobody's. An id comes out once the
    blocks have passed its entry in `last_rows`, so that a country's polygons are never all in
    memory."""
    held = [np.zeros((0, 4), np.int32)]
    count = 0
    limit = RUNS_HELD
    for block, runs in workshop.results(block_jobs(store, name, smallest)):
        held.append(runs)
        count += len(runs)
        if count > limit:
            runs = np.concatenate(held)
            passed = [id_ for id_, row in last_rows.items() if row + 2 * smallest < block.top]
            is_done = np.isin(runs[:, VALUE], passed)
            yield _traced(store.grid, runs.compress(is_done, axis=0), workshop)
            held = [runs.compress(~is_done, axis=0)]
            count = int((~is_done).sum())
            limit = count + RUNS_HELD
    yield _traced(store.grid, np.concatenate(held), workshop)


def generalising_stride(grid: Grid) -> int:
    """Holes and signal classes can span a country, so on a large map they are traced from every nth
    cell."""
    return math.ceil(math.sqrt(grid.window.cells / GENERALISED_CELLS))


def generalised(grid: Grid, classes: Array, smallest: int, only: int | None = None) -> Polygons:
    """Patches of a raster of classes, 255 for none, that was read with `generalising_stride`."""
    stride = generalising_stride(grid)
    smallest_patch = smallest if stride == 1 else max(math.ceil(smallest / stride**2), min(smallest, 16))
    runs = despeckled_runs(classes, smallest_patch)
    return trace(grid, runs if only is None else runs[runs[:, VALUE] == only], stride)
