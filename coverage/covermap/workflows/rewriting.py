"""A plan and its tables written again, with changes, so that they run from another folder."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit

from ..export.tables import write_csv
from ..inputs import plan_file
from ..inputs.editing import COLUMNS, library_of
from ..inputs.plan import Plan, setting
from ..inputs.tables import Record
from ..inputs.tables.wordings import understand

# They are in lat and lon by now.
_PARTS = ("easting", "northing", "_minutes", "_seconds", "_hemisphere")
_OF_ANY_TABLE = {"encoding", "decimal", "sheet", "ignore_columns"}
_READING_KEYS = ("columns", "tables.crs", "tables.encoding", "tables.decimal", "tables.sheet")


def seen_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.resolve().as_posix()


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
    stated = {key: value for key, value in changes.items() if value is not None}
    plan_file.apply_overrides(document, stated)
    emptied = (key.rpartition(".") for key, value in changes.items() if value is None)
    for section, _, last in emptied:
        (document.get(section, {}) if section else document).pop(last, None)
    return tomlkit.dumps(document)


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    return int(value) if is_whole else value


def _write_table(plan: Plan, key: str, records: Sequence[Record], path: Path, out: Path) -> set[str]:
    """Returns the user's own headers that could now be taken for covermap's."""
    names = [column.name for column in COLUMNS[key] if not column.name.endswith(_PARTS)]
    table = plan.tables[key]
    library = library_of(plan, key)
    understood = table.taken
    rows = [{name: r.values[name] for name in names if name in r.values and not r.is_default(name)} for r in records]
    used = [name for name in names if name in table.headers or any(name in row for row in rows)]
    headers = dict.fromkeys(header for header in table.understood if header not in understood)
    for row in rows:
        if "antenna" in row and (file := library.file_of(row["antenna"])):
            row["antenna"] = seen_from(out, file)
    # A row that was skipped keeps its cells under its own headers. It has no position, so it is
    # skipped again.
    rows += [{} for _ in table.unused_rows]
    extras = [{key: cell for key, cell in r.extras.items() if key not in understood} for r in records]
    extras += [
        {f"original {key}" if key in understood else key: cell for key, cell in own.items() if key}
        for own in table.unused_rows
    ]
    headers |= dict.fromkeys(header for own in extras for header in own)
    renamed = {header: f"original {header}" if header.lower() in used else header for header in headers}
    pairs = zip(rows, extras, strict=True)
    cells = ([*map(row.get, used), *map(own.get, renamed)] for row, own in pairs)
    write_csv(path, [*used, *renamed.values()], (map(_cell, row) for row in cells))
    return {
        header
        for header in renamed.values()
        if understand(header, COLUMNS[key])
        or header in plan.settings.tables.ignore_columns
        or header.startswith("original ")
    }


def _classes(plan: Plan) -> dict[str, Any]:
    """As they were read, since the keys that said how to read their file are about to change."""
    return {
        str(code): {
            key: value
            for key in ("environment", "loss_db", "height_m", "sigma_db")
            if (value := getattr(cover, key)) is not None
        }
        for code, cover in plan.cover_classes.items()
    }


def write_tables(plan: Plan, sites: Sequence[Record], folder: Path, out: Path) -> dict[str, Any]:
    """Into `folder`, under covermap's own headers, to be read from `out`.

    Returns the changes that the plan needs.
    """
    changes: dict[str, Any] = dict.fromkeys(_READING_KEYS)
    ignored = set[str]()
    for key, table in plan.tables.items():
        changes[key] = f"{key}.csv"
        rows = sites if key == "sites" else table.rows
        ignored |= _write_table(plan, key, rows, folder / changes[key], out)
    if "clutter.classes" in plan.files and plan.settings.tables.model_fields_set & _OF_ANY_TABLE:
        changes["clutter.classes"] = _classes(plan)
    if "antenna" in plan.settings.defaults and (
        file := library_of(plan, "sites").file_of(str(plan.settings.defaults["antenna"]))
    ):
        changes["defaults.antenna"] = seen_from(out, file)
    return changes | {"tables.ignore_columns": sorted(ignored) or None}
