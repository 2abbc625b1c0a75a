"""What is left of a map when some of its sectors change."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import Array
from ...geo.grid import Window
from ...inputs.sectors import Sector
from ...layers import kind_of, nodata
from ...study.masts import Mast
from ...study.study import Study
from ..store import Store
from .compute import Map, sending


def is_alike(old: Study, new: Study) -> bool:
    """Whether a mast that has not changed gives the same in both."""
    has_same_keys = old.plan.settings == new.plan.settings
    is_same_question = has_same_keys and old.scene.layers == new.scene.layers
    is_same_question = is_same_question and old.scene.tallied == new.scene.tallied
    return is_same_question and old.scene.has_land_of(new.scene)


def _apart(windows: Sequence[Window]) -> list[Window]:
    """Those that overlap are joined."""
    found: list[Window] = []
    for window in windows:
        while touching := [other for other in found if (other & window).cells]:
            found = [other for other in found if other not in touching]
            window = Window.union([window, *touching])
        found.append(window)
    return found


def _numbers(
    old: Sequence[Sector],
    old_ids: Sequence[int],
    new_ids: Mapping[str, int],
    dtype: str,
) -> Array | None:
    """A table from each old number to the new; None if none moves.

    Sectors that are gone are mapped again anyway.
    """
    numbered = zip(old, old_ids, strict=True)
    pairs = [(was, new_ids[sector.name]) for sector, was in numbered if sector.name in new_ids]
    if all(was == now for was, now in pairs):
        return None
    table = np.zeros(max(old_ids) + 2, dtype)
    table[[was for was, _ in pairs]], table[-1] = [now for _, now in pairs], nodata(dtype)
    return table


def _renumbering(old: Study, new: Study) -> dict[str, Array]:
    was = old.plan
    now = new.plan
    tables = dict[str, Array]()
    kinds = {
        "server": (was.sectors, now.sectors, None, None),
        "runner_up": (was.sectors, now.sectors, None, None),
        "best_server": (was.sectors, now.sectors, was.server_ids, now.server_ids),
        "relay_server": (was.relays, now.relays, None, None),
    }
    for name in (name for name in new.scene.layers if kind_of(name) in kinds):
        before, after, old_ids, new_ids = kinds[kind_of(name)]
        ids_now = new_ids or range(1, len(after) + 1)
        by_name = dict(zip((sector.name for sector in after), ids_now, strict=True))
        ids_before = old_ids or range(1, len(before) + 1)
        table = _numbers(before, ids_before, by_name, new.scene.layers[name])
        tables |= {} if table is None else {name: table}
    return tables


def remains(old: Map, study: Study, masts: Sequence[Mast]) -> tuple[Store, list[Window]]:
    """A new store with all that still holds, and the windows that must be mapped again.

    The old map stays whole.
    """
    old_masts = sending(old.study, old.links)
    before, after = ({mast.key: mast for mast in each} for each in (old_masts, masts))
    either = (before | after).items()
    changed = [mast for key, mast in either if key not in before or key not in after]
    windows = _apart([window for mast in changed if (window := mast.frame.reach & study.grid.window).cells])
    return old.store.carried(study.grid, windows, _renumbering(old.study, study)), windows
