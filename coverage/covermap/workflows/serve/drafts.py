"""A plan that is being edited: what may be changed, undo and redo, and saving."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from ...errors import InputError, did_you_mean, option
from ...export.publish import publishing
from ...export.tables import write_csv
from ...inputs.editing import COLUMNS, Editor, name_of
from ...inputs.plan import Plan
from ...inputs.tables import Record
from ..rewriting import moved_paths, plan_text, write_tables

STEPS_KEPT = 200  # for undo
MANIFEST = "changes.json"
CHANGE_COLUMNS = ("site", "sector", "change", "column", "was", "now")
Rows = Mapping[str, Sequence[Record]]  # by table: sites, and perhaps relays


def rows_of(plan: Plan) -> Rows:
    return {key: table.rows for key, table in plan.tables.items()}


def _by_name(rows: Rows) -> dict[tuple[str, str], Mapping[str, Any]]:
    return {(key, name_of(row)): row.values for key, table in rows.items() for row in table}


def changes_between(old: Rows, new: Rows) -> Iterator[dict[str, Any]]:
    before, after = _by_name(old), _by_name(new)
    for name, row in (before | after).items():
        names = {"site": row["site"], "sector": row["sector"]}
        if name not in before or name not in after:
            yield names | {"change": "added" if name in after else "removed"}
        elif before[name] is not row:
            for column in dict.fromkeys([*before[name], *row]):
                if (was := before[name].get(column)) != (now := row.get(column)):
                    yield names | {"change": "changed", "column": column, "was": was, "now": now}


class Draft:
    """`accept` is shown each new plan, and refuses one by raising InputError."""

    def __init__(self, plan: Plan, out: Path, accept: Callable[[Plan], None]) -> None:
        self.first = self.plan = plan
        self.out = out
        self._accept = accept
        self._editor = Editor(plan)
        self.undone = deque[Rows](maxlen=STEPS_KEPT)
        self.done = deque[Rows](maxlen=STEPS_KEPT)
        self._saved = rows_of(plan)
        named = (row.values.get("antenna") for table in plan.tables.values() for row in table.rows)
        self.antennas = sorted({str(name) for name in named if name})
        self._files = ["plan.toml", "changes.csv", *(f"{key}.csv" for key in plan.tables)]
        if any(plan.reads(out / name) for name in self._files):
            raise InputError(f"{option('out')} {out} holds this plan's own files. Choose another folder.")

    @property
    def is_saved(self) -> bool:
        return not any(changes_between(self._saved, rows_of(self.plan)))

    def _checked(self, cells: Any, table: str) -> dict[str, Any]:
        """Only covermap's own names count, since another word for `antenna` could then name any
        file."""
        if not isinstance(cells, dict):
            raise InputError('Send a JSON object of columns, such as {"height_m": 30}.')
        known = [column.name for column in COLUMNS[table]]
        faults = []
        for name, cell in cells.items():
            if name not in known:
                faults.append(f"{name[:60]} is no known column.{did_you_mean(name[:60], known)}")
            elif isinstance(cell, list | dict) or cell != cell:
                faults.append(f"{name} must be a number, a text or null.")
            elif name == "antenna" and cell not in (None, "", *self.antennas):
                faults.append(f"antenna must be one of the plan's own: {', '.join(self.antennas) or 'it has none'}.")
        if faults:
            raise InputError(faults)
        return {name: ("yes" if cell else "no") if isinstance(cell, bool) else cell for name, cell in cells.items()}

    def _take(self, plan: Plan) -> None:
        self._accept(plan)
        self.done.append(rows_of(self.plan))
        self.undone.clear()
        self.plan = plan

    def change(self, name: str, cells: Any, sectors: Sequence[str] = ()) -> None:
        table, _ = self._editor.rows_named(self.plan, name)
        self._take(self._editor.changed(self.plan, name, self._checked(cells, table), sectors))

    def add(self, cells: Any) -> str:
        """`like` among the cells names a site or sector to copy. Gives the site's name."""
        like = str(cells.pop("like", None) or "") if isinstance(cells, dict) else ""
        cells = self._checked(cells, self._editor.rows_named(self.plan, like)[0] if like else "sites")
        taken = {row.values["site"] for table in self.plan.tables.values() for row in table.rows}
        site = str(cells.setdefault("site", next(name for n in count(1) if (name := f"New {n}") not in taken)))
        if site in taken and "sector" not in cells:
            raise InputError(f"site = {site[:60]!r} is taken. Give another name, or a sector to add to that site.")
        self._take(self._editor.added(self.plan, cells, like or None))
        return site

    def remove(self, name: str) -> None:
        self._take(self._editor.without(self.plan, name))

    def _step(self, source: deque[Rows], target: deque[Rows], verb: str) -> None:
        if not source:
            raise InputError(f"There is nothing to {verb}.")
        plan = self._editor.with_rows(self.plan, source[-1])
        self._accept(plan)
        source.pop()
        target.append(rows_of(self.plan))
        self.plan = plan

    def undo(self) -> None:
        self._step(self.done, self.undone, "undo")

    def redo(self) -> None:
        self._step(self.undone, self.done, "redo")

    def save(self) -> None:
        plan = self.plan
        rows = rows_of(self.plan)
        changes = list(changes_between(rows_of(self.first), rows))
        with publishing(self.out, MANIFEST) as publication:
            publication.refuse_strangers(self._files)
            folder = publication.staging
            tables = write_tables(plan, rows["sites"], folder, self.out)
            keys = moved_paths(self.first, self.out) | tables
            (folder / "plan.toml").write_text(plan_text(plan, keys), encoding="utf-8")
            cells = (map(row.get, CHANGE_COLUMNS) for row in changes)
            write_csv(folder / "changes.csv", CHANGE_COLUMNS, cells)
            publication.commit({"name": plan.name, "changes": changes})
        self._saved = rows
