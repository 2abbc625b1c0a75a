"""A plan and its tables written again, with changes, so that they run from another folder."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit

from ..export.tables import write_rows
from ..inputs import plan_file
from ..inputs.columns import ALL_COLUMNS
from ..inputs.editing import COLUMNS, library_of
from ..inputs.plan import Plan, setting
from ..inputs.tables import Record
from ..inputs.tables.wordings import understand

_PARTS = ("easting", "northing", "_minutes", "_seconds", "_hemisphere")  # they are in lat and lon by now
_READING_KEYS = ("columns", "tables.crs", "tables.encoding", "tables.decimal", "tables.sheet")


def seen_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


def read_headers(understood: Mapping[str, str]) -> set[str]:
    """Those that were taken for a column, and not only kept."""
    names = {column.name for column in ALL_COLUMNS}
    return {header for header, meaning in understood.items() if meaning.partition(",")[0] in names}


def moved_paths(plan: Plan, out: Path) -> dict[str, Any]:
    """The plan's keys that name files, as they must read in `out`."""
    moved: dict[str, Any] = {}
    for key, paths in plan.files.items():
        if key != "antenna":
            names = [seen_from(out, path) for path in paths]
            moved[key] = names if isinstance(setting(plan.settings, key), list) else names[0]
    return moved


def plan_text(plan: Plan, changes: Mapping[str, Any]) -> str:
    """With the comments of its file. A change to None removes a key."""
    wording = plan.wording
    document = tomlkit.parse(wording.text or tomlkit.dumps(dict(wording.document)))
    changes = {**wording.overrides, **changes}
    plan_file.apply_overrides(document, {key: value for key, value in changes.items() if value is not None})
    for section, _, last in (key.rpartition(".") for key, value in changes.items() if value is None):
        (document.get(section, {}) if section else document).pop(last, None)
    return tomlkit.dumps(document)


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def _write_table(plan: Plan, key: str, records: Sequence[Record], path: Path, out: Path) -> set[str]:
    """Returns the user's own headers that could now be taken for covermap's."""
    names = [column.name for column in COLUMNS[key] if not column.name.endswith(_PARTS)]
    used = [name for name in names if any(name in record.values for record in records)]
    library, understood = library_of(plan, key), read_headers(plan.tables[key].understood)
    rows, headers = [], set[str]()
    for _, values, extras in records:
        row = {name: values.get(name) for name in used}
        if "antenna" in values and (file := library.file_of(values["antenna"])):
            row["antenna"] = seen_from(out, file)
        for header, value in extras.items():
            if header not in understood:
                header = f"original {header}" if header.lower() in used else header
                row[header] = value
                headers.add(header)
        rows.append({name: _cell(value) for name, value in row.items()})
    write_rows(path, rows)
    return {header for header in headers if understand(header, COLUMNS[key])}


def write_tables(plan: Plan, sites: Sequence[Record], folder: Path, out: Path) -> dict[str, Any]:
    """Into `folder`, under covermap's own headers, to be read from `out`. Returns the changes that the plan needs."""
    changes: dict[str, Any] = dict.fromkeys(_READING_KEYS)
    ignored = set[str]()
    for key, table in plan.tables.items():
        changes[key] = f"{key}.csv"
        ignored |= _write_table(plan, key, sites if key == "sites" else table.rows, folder / changes[key], out)
    return changes | {"tables.ignore_columns": sorted(ignored) or None}
