"""The polygons inside which coverage is counted."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from affine import Affine

from ..arrays import Array
from ..errors import InputError
from .grid import Grid, Window


@dataclass(frozen=True)
class Regions:
    names: list[str]
    shapes: Array  # in cells
    window: Window

    @classmethod
    def read(cls, path: Path, grid: Grid, layer: str | None, name_field: str | None) -> "Regions":
        import pyogrio
        import shapely

        try:
            listed = pyogrio.list_layers(path)
            layers = [name for name, kind in listed if kind and "Point" not in kind]
            if layer is None and len(layers) > 1:
                raise InputError(f"{path}: has the layers {', '.join(layers)}. Choose one with area.boundary_layer.")
            chosen = layer or next(iter(layers), 0)
            about, _, geometry, fields = pyogrio.raw.read(path, layer=chosen, force_2d=True)
        except RuntimeError as error:
            raise InputError(f"{path}: cannot be read as a layer of polygons ({error}).") from error
        if not about["crs"]:
            raise InputError(f"{path}: has no CRS. Assign one: ogr2ogr -a_srs EPSG:<code> NEW {path.name}")
        shapes = shapely.from_wkb(geometry)
        is_wrong = ~np.isin(shapely.get_type_id(shapes), (3, 6)) | shapely.is_empty(shapes)
        wrong = np.flatnonzero(is_wrong)
        if len(wrong) or not len(shapes):
            place = f"feature {wrong[0] + 1} is not a polygon" if len(wrong) else "has no features"
            raise InputError(f"{path}: {place}. area.boundary takes a layer of polygons.")

        columns = dict(zip(about["fields"], fields, strict=True))
        if name_field is not None and name_field not in columns:
            raise InputError(
                f"{path}: has no field {name_field!r} for area.boundary_name. It has {', '.join(columns)}."
            )
        text_fields = (key for key in columns if columns[key].dtype == object)
        texts = sorted(text_fields, key=lambda key: "name" not in key.lower())
        names = columns.get(name_field or next(iter(texts), ""), [None] * len(shapes))

        # A long edge that is straight in the file's CRS is a curve on the map.
        west, south, east, north = shapely.total_bounds(shapes)
        shapes = shapely.segmentize(shapes, max(east - west, north - south, 1e-9) / 200)
        shapes = shapely.transform(shapes, lambda xy: np.column_stack(grid.from_crs(xy[:, 0], xy[:, 1], about["crs"])))
        extent = shapely.total_bounds(shapes)
        is_lost = not np.isfinite(extent).all()
        if is_lost or not (Window.around(extent[::2], extent[1::2]) & grid.window).cells:
            raise InputError(f"{path}: lies wholly outside the map. Check its CRS, and that it is this network's.")
        labels = [f"Polygon {number}" if name is None else str(name) for number, name in enumerate(names, 1)]
        return cls(labels, shapes, Window.around(extent[::2], extent[1::2]))

    def masks(self, block: Window) -> Iterator[tuple[int, tuple[slice, slice], Array]]:
        """For each polygon in a block: its index, a part of the block, and which cell centres there
        are inside."""
        import shapely
        from rasterio.features import rasterize

        left, top, right, bottom = extents = shapely.bounds(self.shapes).T
        is_near = (left < block[2]) & (top < block[3]) & (right > block[0]) & (bottom > block[1])
        for index in np.flatnonzero(is_near):
            part = Window.around(extents[::2, index], extents[1::2, index]) & block
            shape = shapely.clip_by_rect(self.shapes[index], *part.grown(1))
            if not shape.is_empty:
                corner = Affine(1, 0, part.left, 0, 1, part.top)
                inside = rasterize([shape], part.shape, transform=corner, dtype="uint8")
                yield int(index), part.within(block), inside.view(bool)

    def inside(self, block: Window) -> Array:
        inside = np.zeros(block.shape, bool)
        for _, part, mask in self.masks(block):
            inside[part] |= mask
        return inside
