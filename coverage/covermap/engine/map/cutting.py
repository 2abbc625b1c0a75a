"""Cutting a map into tiles, so that the work follows the cells that masts reach and not the box
round them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, product

import numpy as np

from ...geo.grid import Window
from ...study.masts import Mast

LEAST_FILL = 0.4  # an emptier tile is halved, though that has some rays traced twice
SMALLEST_CELLS = 256 * 256
QUARTERED_CELLS = 2_000_000


def _halves(tile: Window, reaches: Sequence[Window]) -> tuple[Window, Window] | None:
    """At a line that no reach crosses, or else across the middle of a tile that is mostly empty."""
    if tile.cells <= SMALLEST_CELLS or len(reaches) == 1:
        return None
    edges = np.array(reaches)
    fill = sum(reach.cells for reach in reaches) / tile.cells
    for axis, (near, far) in enumerate((("left", "right"), ("top", "bottom"))):
        order = np.argsort(edges[:, axis])
        starts = edges[order, axis][1:]
        ends = np.maximum.accumulate(edges[order, axis + 2])[:-1]
        if fill < 1 and len(gaps := starts[starts >= ends]):
            cut = int(gaps[len(gaps) // 2])
            return tile._replace(**{far: cut}), tile._replace(**{near: cut})
    if fill >= LEAST_FILL:
        return None
    if tile.width > tile.height:
        left_half = tile._replace(right=tile.left + tile.width // 2)
        right_half = tile._replace(left=tile.left + tile.width // 2)
        return left_half, right_half
    upper_half = tile._replace(bottom=tile.top + tile.height // 2)
    lower_half = tile._replace(top=tile.top + tile.height // 2)
    return upper_half, lower_half


def _trimmed(tile: Window, masts: Sequence[Mast]) -> Iterator[tuple[Window, list[Mast]]]:
    near = [mast for mast in masts if (mast.frame.reach & tile).cells and mast.comes_near(mast.frame.reach & tile)]
    if not near:
        return
    reaches = [mast.frame.reach & tile for mast in near]
    tile = Window.union(reaches)
    if halves := _halves(tile, reaches):
        for half in halves:
            yield from _trimmed(half, near)
    else:
        yield tile, near


def _squares(reach: Window, side: int, corner: tuple[int, int]) -> list[Window]:
    col, row = corner
    return [square.moved(col, row) for square in reach.moved(-col, -row).aligned(side).blocks(side)]


def share_out(
    masts: Sequence[Mast], whole: Window, side: int | None, corner: tuple[int, int] = (0, 0)
) -> dict[Window, list[Mast]]:
    """The tiles that some mast reaches, from the top, each with those masts in their given order.

    The lines between them are counted from the column and row of `corner`.
    """
    squares = defaultdict(list)
    for mast in masts:
        if (reach := mast.frame.reach & whole).cells:
            for square in _squares(reach, side, corner) if side else [whole]:
                squares[square].append(mast)
    tiles = [tile for square, near in squares.items() for tile in _trimmed(square & whole, near)]
    return _from_the_top(tiles)


def _from_the_top(tiles: Iterable[tuple[Window, list[Mast]]]) -> dict[Window, list[Mast]]:
    return dict(sorted(tiles, key=lambda tile: (tile[0].top, tile[0].left)))


def _quarters(tile: Window, mast: Mast) -> list[Window]:
    col, row = mast.cell[:2]
    spans = product(pairwise((tile.left, col, tile.right)), pairwise((tile.top, row, tile.bottom)))
    quarters = (Window(left, top, right, bottom) & tile for (left, right), (top, bottom) in spans)
    return [quarter for quarter in quarters if quarter.cells]


def quartered(tiles: Mapping[Window, list[Mast]]) -> dict[Window, list[Mast]]:
    """A large tile with one mast is cut at that mast.

    Each quarter then needs a quarter of the memory for its rays, and none is traced twice.
    """
    parts = []
    for tile, masts in tiles.items():
        is_cut = len(masts) == 1 and tile.cells > QUARTERED_CELLS
        parts += [(part, masts) for part in (_quarters(tile, masts[0]) if is_cut else [tile])]
    return _from_the_top(parts)
