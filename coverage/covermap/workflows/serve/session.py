"""What the live page asks of one engine."""

import math
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np

from ... import progress
from ...engine import Engine, Options, Places
from ...engine.map.compute import Map
from ...errors import CovermapError, InputError, quietly
from ...export.report import drawn_links
from ...export.web.outlines import Line, boundary_lines, link_lines
from ...export.web.sheets import LAST_LATITUDE_DEG, Placing
from ...figures.summary import headline_by_key
from ...inputs.plan import Plan
from ...study.study import prepare
from ..link import draw, link
from ..points.answers import answers
from ..result import asked_of, summary_of
from . import tiles
from .drafts import Draft
from .turns import Turns

T = TypeVar("T")


def _with_relief(plan: Plan) -> Plan:
    """A report asks for the relief, and for the level that the plan speaks in."""
    layers = list(dict.fromkeys([*plan.outputs, "report"]))
    output = plan.settings.output.model_copy(update={"layers": layers})
    return replace(plan, settings=plan.settings.model_copy(update={"output": output}))


def _plain(value: Any) -> Any:
    """For JSON, which has no NaN."""
    if isinstance(value, float):
        return round(value, 2) if math.isfinite(value) else None
    return value


def _boundary(computed: Map) -> list[Line]:
    regions = computed.study.regions
    return boundary_lines(tiles.placing_of(computed), regions) if regions else []


class Session:
    def __init__(self, plan: Plan, out: Path, options: Options) -> None:
        self.draft = Draft(plan, out, self._accept)
        self._engine = Engine(prepare(_with_relief(plan)), options, lives_on=True)
        self.placing = Placing(self._engine.study.grid)
        if self.placing.is_polar:
            raise InputError(f"The live map ends at {LAST_LATITUDE_DEG}° of latitude. Use covermap run.")
        self._turns = Turns(self._engine)
        self._counting = threading.Lock()
        self.gauge = progress.Gauge("Reading the terrain")
        self.version = 0
        self._start: tiles.Start | None = None
        self._start_figures: dict[str, tuple[str, str]] = {}

    def _ask(self, question: Callable[[Engine], T]) -> T:
        with progress.shown_on(self.gauge), quietly():
            return self._turns.ask(question)

    def _note_start(self, engine: Engine) -> None:
        if not self._start:
            computed = asked_of(engine)
            self._start_figures = headline_by_key(summary_of(computed))
            self._start = tiles.Start.of(computed)

    def begin(self) -> None:
        """Makes the first map. If that fails, the page is told why when it asks."""
        with suppress(CovermapError):
            self._ask(self._note_start)

    def close(self) -> None:
        self._turns.close()

    def trim_cache(self) -> None:
        if cache := self._engine.resources.cache:
            cache.trim()

    @property
    def is_ready(self) -> bool:
        return self._start is not None

    def _accept(self, plan: Plan) -> None:
        was = self._engine.study.plan
        self._engine.replace(_with_relief(plan))
        try:
            self._engine.check_changes()
        except CovermapError:
            self._engine.replace(was)
            raise
        self.version += 1

    def edit(self, change: Callable[[Draft], T]) -> T:
        if not self.is_ready:  # the first map is what all others are set against
            self._ask(self._note_start)
        with self._turns.editing(), progress.hushed(), quietly():
            return change(self.draft)

    def _mapped(self, ask: Callable[[Engine], Map] = Engine.map) -> Map:
        def question(engine: Engine) -> Map:
            self._note_start(engine)
            return ask(engine)

        return self._ask(question)

    def tile(self, name: str, zoom: int, x: int, y: int) -> bytes | None:
        """None if there is no such layer."""
        computed = self._mapped()
        assert self._start
        return tiles.picture(computed, self._start, name, zoom, x, y)

    def layers(self) -> dict[str, Any]:
        computed = self._mapped()
        return tiles.catalogue(computed) | {
            "boundary": computed.once(_boundary),
            "bounds": tiles.placing_of(computed).whole(1000).bounds,
        }

    def figures(self) -> dict[str, Any]:
        """Counted after the engine is free again, so that tiles do not wait for them."""
        with self._counting, quietly():
            computed = self._mapped(asked_of)
            summary = summary_of(computed)
        figures = [
            {"key": key, "value": value, "meaning": meaning, "was": self._start_figures.get(key, [None])[0]}
            for key, (value, meaning) in headline_by_key(summary).items()
        ]
        links = link_lines(tiles.placing_of(computed), drawn_links(computed))
        notes = [*summary["missed_targets"], *summary["warnings"]]
        return {"figures": figures, "links": links, "warnings": notes, "credits": summary["credits"]}

    def point(self, lat: float, lon: float) -> dict[str, Any]:
        def question(engine: Engine) -> dict[str, Any]:
            lons, lats = np.array([lon]), np.array([lat])
            places = Places.plain(*engine.study.grid.from_crs(lons, lats))
            columns = answers(engine, places, lons, lats)
            return {name: _plain(values.tolist()[0]) for name, values in columns.items()}

        return {"lat": lat, "lon": lon} | self._ask(question)

    def profile(self, sector: str, lat: float, lon: float) -> bytes:
        found = self._ask(partial(link, sector=sector, to=f"{lat:.8f},{lon:.8f}"))
        # Matplotlib takes one thread
        with self._counting, TemporaryDirectory(prefix="covermap-") as folder:
            draw(found, self.draft.plan, Path(folder, "profile.png"))
            return Path(folder, "profile.png").read_bytes()
