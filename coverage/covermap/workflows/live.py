"""The engine as Python users get it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import engine
from ..errors import quietly, warn
from ..inputs.editing import Editor
from ..inputs.plan import Plan, StrPath, as_plan
from ..limits import CACHE_MB
from ..study.study import prepare
from . import api
from .result import Result

if TYPE_CHECKING:
    from geopandas import GeoDataFrame
    from pandas import DataFrame


class Engine:
    """A plan that stays in memory with its land, so that after a change only what that touches is
    mapped again.

    >>> engine = covermap.Engine("plan.toml")
    >>> engine.change("Hill/1", azimuth_deg=40)
    >>> engine.map().summary["covered_km2"]

    It keeps what it can within `memory_mb`. Results that you hold on to are yours to count. Calls
    from several threads take turns, and a change that is refused changes nothing.
    """

    def __init__(
        self,
        plan: Plan | StrPath,
        *,
        backend: str = "auto",
        threads: int | None = None,
        memory_mb: float | None = None,
        cache: StrPath | None = None,
        cache_mb: float = CACHE_MB,
    ) -> None:
        self._plan = as_plan(plan)
        folder = Path(cache) if cache else None
        options = engine.Options(backend, threads, memory_mb, folder, cache_mb)
        self._engine = engine.Engine(prepare(self._plan), options, lives_on=True)
        self._editor = Editor(self._plan)
        self._turn = threading.RLock()

    @property
    def plan(self) -> Plan:
        """With every change so far."""
        return self._plan

    @contextmanager
    def _asked(self) -> Iterator[engine.Engine]:
        with self._turn:
            self._engine.resume()
            yield self._engine

    def cancel(self) -> None:
        """From another thread: the call that is running raises `CancelledError`.

        Later calls work as usual.
        """
        self._engine.cancel()

    def _edit(self, edit: Callable[[Plan], Plan]) -> None:
        with self._asked() as asked:
            known = set(asked.study.warnings)
            with quietly():
                plan = edit(self._plan)
                asked.replace(plan)
            self._plan = plan
            for warning in (warning for warning in asked.study.warnings if warning not in known):
                warn(warning.kind, warning)

    def replace(self, plan: Plan | StrPath) -> None:
        """Takes another plan. What it has in common with this one is not mapped again."""
        self._edit(lambda _: as_plan(plan))
        self._editor = Editor(self._plan)

    def change(self, name: str, /, **columns: Any) -> None:
        """Sets columns of SITE/SECTOR, or of every sector of a site. None empties a cell."""
        self._edit(lambda plan: self._editor.changed(plan, name, columns))

    def add(self, like: str | None = None, **columns: Any) -> None:
        """Adds a sector with these columns.

        `like` names a site or sector whose other columns are copied.
        """
        self._edit(lambda plan: self._editor.added(plan, columns, like))

    def remove(self, name: str) -> None:
        """SITE/SECTOR, or a whole site."""
        self._edit(lambda plan: self._editor.without(plan, name))

    def map(self) -> Result:
        """The same as `run` gives for `plan`. Later changes leave it alone."""
        with self._asked() as asked:
            result = Result(asked)
            if asked.resources.cache:
                asked.resources.cache.trim()
            return result

    def points(self, table: "StrPath | DataFrame") -> "GeoDataFrame":
        """As the function `points`."""
        with self._asked() as asked:
            return api.answered(asked, table)

    def link(
        self, sector: str, lat: float | None = None, lon: float | None = None, *, to: str | None = None
    ) -> dict[str, Any]:
        """As the function `link`."""
        from .link import link

        with self._asked() as asked:
            return dict(link(asked, sector, api.far_end(lat, lon, to)).terms)
