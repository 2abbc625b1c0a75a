"""What two runs' own summaries say has changed: figures, sectors and keys."""

from collections.abc import Sequence
from typing import Any

from .folder import Folder

Row = dict[str, Any]


def _flat(plan: dict[str, Any]) -> dict[str, Any]:
    sections = {name: value if isinstance(value, dict) else {"": value} for name, value in plan.items()}
    return {f"{name}.{key}".rstrip("."): value for name, section in sections.items() for key, value in section.items()}


def _side_by_side(old: Sequence[Row], new: Sequence[Row], keys: Sequence[str]) -> list[Row]:
    """Rows of the two runs' own summaries that have one name."""
    before = {row["name"]: row for row in old}
    return [
        {"name": row["name"]}
        | {
            f"{when}_{key}": each[key]
            for key in keys
            if key in row and key in before[row["name"]]
            for when, each in (("old", before[row["name"]]), ("new", row))
        }
        for row in new
        if row["name"] in before
    ]


def own_figures(old: Row, new: Row) -> dict[str, Any]:
    """As each run counted them."""
    keys = "covered_km2", "covered_population"
    all_keys = (*keys, "unserved_demand_mbps")
    (whole,) = _side_by_side([old | {"name": ""}], [new | {"name": ""}], all_keys)
    classes = {
        name: _side_by_side(old["classes"][name], rows, ("area_km2", "population"))
        for name, rows in new.get("classes", {}).items()
        if name in old.get("classes", {})
    }
    kinds = ("regions", "carriers")
    parts = {kind: _side_by_side(old.get(kind, []), new.get(kind, []), keys) for kind in kinds}
    of_whole = {key: value for key, value in whole.items() if key != "name"}
    return of_whole | parts | {"classes": classes}


def listed_changes(old: Folder, new: Folder) -> dict[str, Any]:
    before, after = ({row["name"]: row["area_km2"] for row in folder.summary["sectors"]} for folder in (old, new))
    sectors = [
        {
            "name": name,
            "old_km2": before.get(name),
            "new_km2": after.get(name),
            "change_km2": round(after.get(name, 0) - before.get(name, 0), 6),
        }
        for name in sorted(before | after)
        if before.get(name) != after.get(name)
    ]
    was, now = _flat(old.summary["plan"]), _flat(new.summary["plan"])
    # a table's name is no setting, and its sectors are listed anyway
    for key in ("sites", "relays"):
        now.pop(key, None)
    has_rsrp = now.get("receiver.threshold_rsrp_dbm") is not None
    if has_rsrp or now.get("receiver.threshold_dbuv_m") is not None:
        del now["receiver.threshold_dbm"]  # it follows from the sectors
    return {
        "added_sectors": sorted(after.keys() - before),
        "removed_sectors": sorted(before.keys() - after),
        "changed_sectors": sorted(sectors, key=lambda row: -abs(row["change_km2"])),
        "changed_settings": [
            {"key": key, "old": was[key], "new": now[key]} for key in now if key in was and was[key] != now[key]
        ],
    }
