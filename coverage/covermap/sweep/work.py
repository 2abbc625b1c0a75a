"""What a back end is given: a tile, and a sweep for each mast that reaches it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ..arrays import Array
from ..geo.grid import Window
from ..inputs.settings import Settings
from ..study import budget
from ..study.land import Land
from ..study.masts import Mast
from .layout import LAND_PLANES
from .rays import Reader

Wanted = Callable[[Window], Array]  # whether each cell of a window is
NOTHING = np.zeros(1, np.float32)  # stands in for an array that the kernels are told not to read


class Want(Enum):
    """What a patch holds."""

    LEVEL = auto()  # each sector's
    LOSS = auto()  # each sector's path loss, as the level that 0 dBm with no antenna would give
    SIGHT = auto()  # SEEN where nothing stands between the mast and the receiver


@dataclass(frozen=True)
class Sweep:
    """One mast over one window of a tile. Its result is a patch of levels."""

    mast: Mast
    window: Window
    record: Array
    sectors: Array
    patterns_db: Array
    ray_floats: int
    reader: Reader
    stage: "Stage"

    @property
    def merged(self) -> bool:
        """The patch holds the best level and its sector's index, not a plane for each sector."""
        return bool(self.record["is_merged"][0])

    @property
    def patch_shape(self) -> tuple[int, int, int]:
        return 2 if self.merged else len(self.sectors), *self.window.shape

    @property
    def has_corrections(self) -> bool:
        return bool(self.record["correction_at"][0] >= 0)

    def corrections_db(self) -> Array:
        """Each cell's own extra loss: the local correction, less what its receiver gains by its
        height."""
        if not self.has_corrections:
            return NOTHING
        land = self.stage.land
        mast = self.mast
        east_m, north_m = mast.frame.offsets_m(self.window)
        if mast.correction:
            loss_db = mast.correction.loss_db(east_m, north_m)
        else:
            loss_db = np.zeros_like(east_m, np.float32)
        if land.antenna_m is not None and has_height_gain(land, mast):
            here = self.window.within(land.window)
            environment = None if land.environment is None else land.environment[here].ravel()
            paths = budget.Geometry(east_m.ravel(), north_m.ravel(), NOTHING, NOTHING, environment)
            antenna_m = land.antenna_m[here].ravel()
            gain_db = budget.height_gain_db(self.stage.settings, mast.first, paths, antenna_m)
            loss_db -= gain_db.reshape(self.window.shape)
        return loss_db


def has_height_gain(land: Land, mast: Mast) -> bool:
    """Then all of the mast's sectors must share their path."""
    return land.antenna_m is not None and budget.bakes_in_height(mast.first)


@dataclass(frozen=True)
class Stage:
    """What all the sweeps and walks over some land share."""

    settings: Settings
    land: Land
    shared: Array
    want: Want
    keeps_land: bool  # later work has the same land, so a device should hold on to it

    def land_arrays(self) -> dict[str, Array]:
        """The fields of the kernels' Land."""
        unread = () if self.shared["has_sea"][0] else ("sea",)
        planes = {name: None if name in unread else getattr(self.land, name) for name in LAND_PLANES}
        return {name: NOTHING if values is None else values for name, values in planes.items()}


@dataclass(frozen=True)
class Tile(Stage):
    window: Window
    tally: Array
    planes: int
    finished_planes: int  # the first so many, which the layers are made from
    surroundings: Array  # the planes that the tally has of σ outdoors, and of being indoors
    may_merge: bool  # no layer needs more of a mast than its best sector
    carriers: Sequence[str] = ()  # those that have a tally of their own
    only_winners: bool = False  # a patch may leave out cells where another mast is stronger
    wanted: Wanted | None = None  # a patch may leave out the other cells
    least_level: float = 0  # a patch may leave out cells that are weaker

    @property
    def needs_only_best(self) -> bool:
        """No layer hears a mast that loses."""
        return self.may_merge and bool(self.tally["sites"][0] < 0)
