"""The outlines of buildings near some sites.

They are read once, kept on disk by squares, and fetched by window.
"""

import tempfile
import threading
import warnings
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyproj import CRS

from ...arrays import Array
from ...errors import InputError
from ..grid import WGS84, Grid, Window, control_points, spread, transformer
from . import fields, rings
from .files import Batch, Box, open_file

IN_MEMORY_BYTES = 32_000_000
SQUARE_DEG, SQUARE_UNITS = 0.005, 500.0
MOST_DECIMETRES = 10_000


class OutlineRequest(NamedTuple):
    """Which outlines, and how their heights are found."""

    files: tuple[Path, ...]
    box_deg: Box | None
    layer: str | None = None
    height_field: str | None = None
    height_unit: str | None = None
    default_height_m: float | None = None


class _File(NamedTuple):
    """Its pieces: each is the outlines of one batch that start in one square of the file's CRS."""

    crs: str
    side: float
    bounds: Box  # of all its outlines, near the sites or not
    # [piece]: the square's column and row, the bounds, and where the vertices lie in the spool
    pieces: Array


class Outlines:
    def __init__(self, request: OutlineRequest, stamps: object) -> None:
        """`stamps` tell one state of the files from another."""
        self.request = request
        self.key = (request, stamps)
        self.count = self.without_height = self.unreadable = 0
        self.fields: list[fields.Field] = []
        self.in_feet_crs = False  # some heights state no unit, in a CRS that has feet
        self._histogram = np.zeros(MOST_DECIMETRES + 1, int)
        self._numbered = 0  # rings so far
        self._spool = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES, prefix="covermap-")  # noqa: SIM115
        self._lock = threading.Lock()
        self._files = [self._take_in(path) for path in request.files]
        half = self._histogram.sum() / 2
        self.median_m = float(np.searchsorted(np.cumsum(self._histogram), half)) / 10
        self.default_m = request.default_height_m or self.median_m

    def __reduce__(self) -> tuple[object, ...]:
        return read_outlines, (self.request,)

    def __del__(self) -> None:
        self._spool.close()

    def _take_in(self, path: Path) -> _File:
        request = self.request
        file = open_file(path, self.request.layer)
        if not file.crs:
            raise InputError(f"{path}: has no CRS. Assign one: ogr2ogr -a_srs EPSG:<code> NEW.gpkg {path.name}")
        crs = CRS.from_user_input(file.crs)
        own = fields.fields_of(file.fields, request.height_field, request.height_unit, str(path))
        self.fields += own
        is_in_feet = "foot" in crs.axis_info[0].unit_name
        self.in_feet_crs |= is_in_feet and not all(field.states_unit for field in own)
        box = request.box_deg and transformer(WGS84, file.crs).transform_bounds(*request.box_deg)
        box = box if box and np.isfinite(box).all() and box[0] < box[2] else None
        side = SQUARE_DEG if crs.is_geographic else SQUARE_UNITS
        pieces = [np.zeros((0, 8))]
        corners = list[Box]([file.bounds] if file.bounds else [])
        try:
            with warnings.catch_warnings(action="ignore"):
                # A file that does not know its own bounds is read whole, to find them.
                columns = fields.columns_for(own, file.fields)
                for batch in file.batches(columns, box if file.bounds else None):
                    vertices = self._vertices(batch, own, box, corners)
                    pieces += [self._keep(vertices, side)] if len(vertices) else []
        except RuntimeError as error:
            raise InputError(f"{path}: cannot be read to its end ({error}). Fetch or export it again.") from None
        west, south, east, north = np.array(corners or [(np.nan,) * 4]).T
        extent = (west.min(), south.min(), east.max(), north.max())
        return _File(file.crs, side, extent, np.vstack(pieces))

    def _vertices(self, batch: Batch, own: Sequence[fields.Field], box: Box | None, corners: list[Box]) -> Array:
        """Of a batch's buildings in the box. It counts them, and adds their bounds to `corners`."""
        import shapely

        shapes = shapely.from_wkb(batch.wkb, on_invalid="fix")
        is_built = fields.are_built(batch.columns, len(shapes))
        west, south, east, north = shapely.bounds(shapes).T
        is_sound = is_built & np.isfinite(west + south + east + north)
        self.unreadable += int((is_built & ~is_sound).sum())
        if is_sound.any():
            corners.append((west[is_sound].min(), south[is_sound].min(), east[is_sound].max(), north[is_sound].max()))
        is_wanted = is_sound & (shapely.get_dimensions(shapes) == 2)
        if box:
            is_wanted &= (east >= box[0]) & (north >= box[1]) & (west <= box[2]) & (south <= box[3])
        heights_m = fields.heights_m(batch.columns, own, len(shapes))[is_wanted]
        known_m = heights_m[~np.isnan(heights_m)]
        self.count += len(heights_m)
        self.without_height += len(heights_m) - len(known_m)
        decimetres = np.rint(10 * known_m).astype(int)
        self._histogram += np.bincount(decimetres, minlength=len(self._histogram))
        return rings.vertices_of(shapes[is_wanted], batch.ids[is_wanted], heights_m)

    def _keep(self, vertices: Array, side: float) -> Array:
        """Writes them square by square, and gives those pieces."""
        firsts = vertices[rings.firsts_of(vertices["part"])]
        squares = np.floor(firsts["x"] / side) + 1j * np.floor(firsts["y"] / side)
        squares, which = np.unique(squares, return_inverse=True)
        which = which[vertices["part"]]
        count = int(vertices["ring"][-1]) + 1
        for name in ("part", "ring"):
            vertices[name] += self._numbered
        self._numbered += count
        order = np.argsort(which, kind="stable")
        vertices = vertices.take(order)
        starts = rings.firsts_of(which[order])
        extremes = (np.minimum, np.maximum)
        bounds = [edge.reduceat(vertices[axis], starts) for edge in extremes for axis in "xy"]
        offsets = self._spool.tell() + starts * rings.VERTEX.itemsize
        self._spool.write(vertices.tobytes())
        lengths = np.diff(starts, append=len(vertices))
        return np.column_stack([squares.real, squares.imag, *bounds, offsets, lengths])

    def _fetch(self, file: _File, x: Array, y: Array) -> tuple[Array, Array]:
        """The pieces that meet the box round some points of the file's CRS, and their vertices."""
        west, south, east, north = file.pieces[:, 2:6].T
        is_near = (east >= x.min()) & (north >= y.min()) & (west <= x.max()) & (south <= y.max())
        pieces = file.pieces[is_near]
        data = bytearray()
        with self._lock:
            for offset, count in pieces[:, 6:].astype(int).tolist():
                self._spool.seek(offset)
                data += self._spool.read(count * rings.VERTEX.itemsize)
        vertices = np.frombuffer(data, rings.VERTEX)
        vertices["height_m"][np.isnan(vertices["height_m"])] = self.default_m
        return pieces, vertices

    def _in_cells(self, file: _File, grid: Grid, x: Array, y: Array) -> Array:
        """Only the corners of each square are projected.

        Between them that errs by about a centimetre.
        """
        pieces, vertices = self._fetch(file, x, y)
        counts = pieces[:, 7].astype(int)
        across = vertices["x"] / file.side - np.repeat(pieces[:, 0], counts)
        down = vertices["y"] / file.side - np.repeat(pieces[:, 1], counts)
        corners_x = (pieces[:, 0] + np.array([[0], [1], [0], [1]])) * file.side
        corners_y = (pieces[:, 1] + np.array([[0], [0], [1], [1]])) * file.side
        corners = grid.from_crs(corners_x, corners_y, file.crs)
        for axis, (a, b, c, d) in zip("xy", corners, strict=True):
            start, by_x, by_y, by_both = np.repeat([a, b - a, c - a, a - b - c + d], counts, axis=1)
            vertices[axis] = start + by_x * across + (by_y + by_both * across) * down
        return vertices

    def near(self, grid: Grid, window: Window) -> list[Array]:
        """For each file, the vertices in cells of the outlines in a window, and of some
        beside it."""
        points = control_points(window.grown(1))
        return [self._in_cells(file, grid, *grid.to_crs(*points, file.crs)) for file in self._files]

    def read(self, grid: Grid, block: Window) -> Array:
        """The height of the highest roof over each cell's centre: 0 in the open, and NaN beyond the
        files."""
        height_m = np.zeros(block.shape, np.float32)
        is_surveyed = np.zeros(block.shape, bool)
        for file in self._files:
            x, y = grid.to_crs(*control_points(block), file.crs)
            vertices = self._in_cells(file, grid, x, y)
            cells, owners = rings.cells_inside(vertices, block)
            np.maximum.at(height_m.ravel(), cells, vertices["height_m"][owners])
            if _holds(file.bounds, x, y).all():
                is_surveyed[:] = True
            else:
                is_surveyed |= _holds(file.bounds, spread(x, block), spread(y, block))
        height_m[~is_surveyed & (height_m == 0)] = np.nan
        return height_m

    def roofs_m(self, lon: Array, lat: Array) -> Array:
        """The height of the highest building round each place; 0 where there is none."""
        found_m = np.zeros(len(lon))
        for file in self._files:
            in_file = transformer(WGS84, file.crs).transform(lon, lat)
            for at, (x, y) in enumerate(zip(*in_file, strict=True)):
                vertices = self._fetch(file, np.array(x), np.array(y))[1]
                vertices["x"] += 0.5 - x  # the place becomes the centre of a cell
                vertices["y"] += 0.5 - y
                owners = rings.cells_inside(vertices, Window(0, 0, 1, 1))[1]
                found_m[at] = vertices["height_m"][owners].max(initial=found_m[at])
        return found_m


def _holds(box: Box, x: Array, y: Array) -> Array:
    return (x >= box[0]) & (y >= box[1]) & (x <= box[2]) & (y <= box[3])


_cached = lru_cache(maxsize=2)(Outlines)


def parts_of(path: Path) -> list[Path]:
    """All that is read for one file of outlines."""
    if path.is_dir():
        return sorted(path.iterdir())
    return (
        sorted(part for part in path.parent.iterdir() if part.stem == path.stem)
        if path.suffix.lower() in (".shp", ".tab")
        else [path]
    )


def read_outlines(request: OutlineRequest) -> Outlines:
    """Several steps of a job ask for the same, so the last are kept while their files stay as they
    are."""
    states = (part.stat() for path in request.files for part in parts_of(path))
    return _cached(request, tuple((state.st_mtime_ns, state.st_size) for state in states))
