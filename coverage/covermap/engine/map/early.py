"""Work on a map's finished blocks, begun while its other tiles are still computed."""

from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple

from ...geo.grid import Window
from ..store import BLOCK_CELLS, Block, Store
from ..workshop import Job


class Finished(NamedTuple):
    """A tile that has just been stored."""

    tile: Window
    unfinished: Collection[Window]

    def completes(self, window: Window) -> bool:
        """Whether it was the last tile that the window waited for."""
        return window.meets(self.tile) and not any(map(window.meets, self.unfinished))

    def blocks(self, store: Store, *names: str, side: int = BLOCK_CELLS, margin: int = 0) -> list[Block]:
        """Those of some layers that it completes, each with a margin of cells round it."""
        held = store.blocks(*names, side=side, under=self.tile.grown(side + margin))
        return [block for block in held if self.completes(store.window_of(block, side).grown(margin))]


class EarlyWork(NamedTuple):
    jobs: Callable[[Store, Finished], Iterable[Job[Any]]]
    shrinkable: Collection[str]  # the layers that its jobs will shrink, if the store allows
