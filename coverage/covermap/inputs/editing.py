"""A plan with other rows, made in memory. They are checked as a table's are."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError, Place, Unsaid, did_you_mean
from .builder import defaults_of
from .columns import RELAY_COLUMNS, SITE_COLUMNS
from .patterns import Library
from .plan import Plan, assemble
from .site_table import REQUIRED, Edited
from .tables import Record, values
from .tables.raw import clean
from .tables.wordings import understand

COLUMNS = {"sites": SITE_COLUMNS, "relays": RELAY_COLUMNS}
_RIVALS = [need.split("|") for need in REQUIRED]
_OF_TILT = ("tilt_deg", "electrical_tilt_deg")


def name_of(record: Record) -> str:
    return f"{record.values['site']}/{record.values['sector']}"


def library_of(plan: Plan, key: str = "sites") -> Library:
    return Library(plan.tables[key].folder, plan.wording.folder, plan.settings.tables.antenna_folder, Unsaid())


def filled(row: Mapping[str, Any], model: Mapping[str, Any]) -> dict[str, Any]:
    """The model's cells, but none that says in another way what the row does."""
    rivals = {key for group in _RIVALS if not row.keys().isdisjoint(group) for key in group}
    return {key: value for key, value in model.items() if key not in rivals} | dict(row)


def _parsed(cells: Mapping[str, Any], key: str) -> dict[str, Any]:
    """By column. None empties a cell."""
    found = dict[str, Any]()
    faults = []
    for header, cell in cells.items():
        if not (meaning := understand(header, COLUMNS[key])):
            faults.append(f"{header} is no known column.{did_you_mean(header, (c.name for c in COLUMNS[key]))}")
            continue
        try:
            column = meaning.column
            cell = clean(cell)
            value = None if cell == "" else values.parse(cell, column, meaning.unit, set())
            found[column.name] = value
        except ValueError as error:
            faults.append(f"{header} = {str(cell)[:60]!r} {str(error).rstrip('.')}.")
    if faults:
        raise InputError(faults)
    return found


def _changed(record: Record, cells: Mapping[str, Any]) -> Record:
    row = {key: value for key, value in filled(cells, record.values).items() if value is not None}
    if "total_tilt_deg" not in cells and not cells.keys().isdisjoint(_OF_TILT):
        row.pop("total_tilt_deg", None)
    unmet = [group[0] for group in _RIVALS if row.keys().isdisjoint(group)]
    unnamed = {"site", "sector"} - row.keys()
    if lacking := [*unmet, *unnamed]:
        raise InputError(f"{lacking[0]} cannot be empty. Give it a value.")
    return record._replace(values=row)


class Editor:
    """Makes plans that differ from one in their rows."""

    def __init__(self, plan: Plan) -> None:
        self.libraries = {key: library_of(plan, key) for key in plan.tables}

    def with_rows(self, plan: Plan, changes: Mapping[str, Sequence[Record]]) -> Plan:
        """By table: sites or relays."""
        if not changes.get("sites", [None]):
            raise InputError("A plan needs at least one sector.")
        tables = {
            key: Edited(table, changes.get(key, table.rows), self.libraries[key]) for key, table in plan.tables.items()
        }
        return assemble(plan.name, plan.origin, plan.wording, tables)

    @staticmethod
    def rows_named(plan: Plan, name: str) -> tuple[str, list[int]]:
        """The table, and the rows, of SITE/SECTOR or of a whole site."""
        for key, table in plan.tables.items():
            found = [at for at, row in enumerate(table.rows) if name_of(row) == name]
            if found := found or [at for at, row in enumerate(table.rows) if row.values["site"] == name]:
                return key, found
        known = [
            text for table in plan.tables.values() for row in table.rows for text in (name_of(row), row.values["site"])
        ]
        raise InputError(f"There is no site or sector {name!r} in {plan.origin}.{did_you_mean(name, known)}")

    def changed(self, plan: Plan, name: str, cells: Mapping[str, Any], sectors: Sequence[str] = ()) -> Plan:
        """`sectors` narrows a site to some of its own."""
        key, chosen = self.rows_named(plan, name)
        if sectors:
            chosen = [at for each in sectors for at in self.rows_named(plan, f"{name}/{each}")[1]]
        parsed = _parsed(cells, key)
        rows = list(plan.tables[key].rows)
        for at in chosen:
            rows[at] = _changed(rows[at], parsed)
        return self.with_rows(plan, {key: rows})

    def without(self, plan: Plan, name: str) -> Plan:
        key, chosen = self.rows_named(plan, name)
        kept = [row for at, row in enumerate(plan.tables[key].rows) if at not in chosen]
        return self.with_rows(plan, {key: kept})

    def added(self, plan: Plan, cells: Mapping[str, Any], like: str | None) -> Plan:
        """One sector; or, `like` a site, a copy of each of its sectors."""
        key, chosen = self.rows_named(plan, like) if like else ("sites", [])
        rows = list(plan.tables[key].rows)
        parsed = _parsed(cells, key)
        models = [rows[at] for at in chosen] or [
            Record(Place("row", 0), defaults_of(plan.settings, plan.origin) | {"sector": "1"}, {})
        ]
        number = max((row.place.number for row in rows), default=0)
        last_id = max((row.values.get("server_id", 0) for row in rows), default=0)
        for count, model in enumerate(models, 1):
            own = {"pci": None, "locked": None, "server_id": last_id + count if last_id else None}
            copy = Record(Place("row", number + count), model.values, {})
            rows.append(_changed(copy, own | parsed))
        return self.with_rows(plan, {key: rows})
