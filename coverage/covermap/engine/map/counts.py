"""What was assumed or is doubtful in a finished tile, counted while its land is at hand."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...geo.grid import Window
from ...geo.landcover import NO_CODE
from ...geo.obstacles import UNSURVEYED
from ...geo.terrain import ASSUMED_SEA, DOUBTFUL_M, FILLED
from ...study import budget, doubts
from ...study.land import BLOCK_CELLS, Land
from ...study.masts import Mast
from ...study.scene import Scene


@dataclass
class Counts:
    reached_cells: int = 0
    filled_cells: int = 0  # on small voids
    sea_cells: int = 0  # with no terrain
    unsurveyed_cells: int = 0  # beyond the files of obstacles
    deep_cells: int = 0  # lower than any dry land there
    unclassed_cells: Counter[int] = field(default_factory=Counter)  # by land-cover code
    ray_cells: int = 0  # in reach, summed over the traced sectors
    rayless_cells: int = 0  # those of them that too few rays came to
    masts_swept: int = 0
    masts_from_cache: int = 0
    beyond_horizon_db: Counter[str] = field(default_factory=Counter)  # by sector: the most that it is too strong

    def add(self, other: "Counts") -> None:
        for name, count in vars(other).items():
            mine = getattr(self, name)
            setattr(self, name, mine | count if name == "beyond_horizon_db" else mine + count)


def _sampled(window: Window, values: Array, stride: int) -> tuple[Array, Array, Array]:
    """The centres and values of the cells whose numbers divide by `stride`, which are the same
    however a map is cut."""
    spans = zip(window[1::-1], window.shape, strict=True)
    rows, cols = (np.arange(-first % stride, size, stride) for first, size in spans)
    cols, rows = (axis.ravel() for axis in np.meshgrid(cols, rows))
    return cols + window.left + 0.5, rows + window.top + 0.5, values[rows, cols]


def _beyond_horizon_db(
    scene: Scene, land: Land, tile: Window, mast: Mast, layers: Mapping[str, Array]
) -> dict[str, float]:
    settings = scene.settings
    window = mast.frame.reach & tile
    found = {}
    stride = math.ceil(mast.frame.reach_cells / 40)
    here = window.within(tile)
    for server, sector in zip(mast.servers, mast.sectors, strict=True):
        if not doubts.may_pass_horizon(settings, sector, 1000 * sector.radius_km):
            continue
        server_layer = "relay_server" if sector.relay else "server"
        cols, rows, servers = _sampled(window, layers[server_layer][here], stride)
        # A relay's level is not kept, but where it covers, it gives at least what is needed.
        levels_dbm = _sampled(window, layers["signal"][here], stride)[2]
        if sector.relay:
            signal_dbm = budget.needed_dbm(settings, sector)
        else:
            signal_dbm = levels_dbm[servers == server]
        cols, rows = cols[servers == server], rows[servers == server]
        shares = np.linspace(0, 1, 17)[:, None]
        col, row = mast.frame[:2]
        path_cols = col + shares * (cols - col)
        path_rows = row + shares * (rows - row)
        ground_m = land.read(land.ground_m, path_cols, path_rows)
        ground_m[0] = land.ground_at_m(mast)
        offsets_m = scene.grid.offsets_m(np.array(sector.lon), np.array(sector.lat), cols, rows)
        distance_m = np.hypot(*offsets_m).clip(min=1)
        excesses_db = doubts.horizon_excess_db(settings, sector, distance_m, ground_m, signal_dbm)
        found[sector.name] = excesses_db.max(initial=0)
    return {name: float(excess_db) for name, excess_db in found.items() if excess_db}


def _deep_cells(scene: Scene, land: Land, part: Window, reached: Array) -> int:
    ground_m = land.ground_m[part.within(land.window)]
    if not scene.terrain or not np.fmin.reduce(ground_m, axis=None) < DOUBTFUL_M:
        return 0
    count = 0
    for block in part.blocks(BLOCK_CELLS):
        here = block.within(part)
        middle_col = np.array((block.left + block.right) / 2)
        middle_row = np.array((block.top + block.bottom) / 2)
        lon, lat = scene.grid.to_crs(middle_col, middle_row)
        is_deep = reached[here] & scene.terrain.may_be_sea_floor(ground_m[here], lon, lat)
        count += int(np.count_nonzero(is_deep))
    return count


def counts_of(
    scene: Scene,
    land: Land,
    tile: Window,
    masts: Sequence[Mast],
    layers: Mapping[str, Array],
) -> Counts:
    signal_dbm = layers["signal"]
    part = tile & land.window
    reached = ~np.isnan(signal_dbm[part.within(tile)])
    flags = land.flags[part.within(land.window)]
    counts = Counts(reached_cells=int(np.count_nonzero(reached)))
    counts.deep_cells = _deep_cells(scene, land, part, reached)
    for mast in masts:
        counts.beyond_horizon_db.update(_beyond_horizon_db(scene, land, tile, mast, layers))
    if flags.any():
        counts.filled_cells = int(np.count_nonzero(reached & (flags & FILLED > 0)))
        counts.sea_cells = int(np.count_nonzero(reached & (flags & ASSUMED_SEA > 0)))
        counts.unsurveyed_cells = int(np.count_nonzero(reached & (flags & UNSURVEYED > 0)))
    if land.codes is not None and scene.land_cover:
        codes = land.codes[part.within(land.window)]
        cells = np.zeros(NO_CODE + 1, int)
        for row in range(0, len(codes), 64):
            in_band = codes[row : row + 64][reached[row : row + 64]]
            cells += np.bincount(in_band, minlength=NO_CODE + 1)
        for code in set(np.flatnonzero(cells).tolist()) - scene.land_cover.classes.keys():
            counts.unclassed_cells[code] = int(cells[code])
    return counts
