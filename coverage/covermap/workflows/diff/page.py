"""The report of a comparison."""

from typing import Any

from ...engine.store import Store
from ...export.page import Page, PageTable, map_of
from ...geo.regions import Regions
from ...layers import RASTERS


def page_of(summary: dict[str, Any], store: Store, regions: Regions | None) -> Page:
    meanings = {
        "gained": "of coverage gained",
        "lost": "of coverage lost",
        "server_changed": "have another server",
        "stronger": "are 3 dB or more stronger",
        "weaker": "are 3 dB or more weaker",
        "sinr_better": "gain 3 dB or more of SINR",
        "sinr_worse": "lose 3 dB or more of SINR",
        "throughput_better": "gain a quarter or more of their throughput",
        "throughput_worse": "lose a quarter or more of it",
    }
    titles = {
        "covered_km2": "covered, km²",
        "area_km2": "km²",
        "covered_population": "people covered",
        "population": "people",
    }
    pairs = {"name": "Name"} | {
        f"{when}_{key}": f"{when.title()}, {title}" for key, title in titles.items() for when in ("old", "new")
    }
    people = []
    if "new_covered_population" in summary:
        difference = f"{summary['new_covered_population'] - summary['old_covered_population']:+,.0f}"
        people = [(difference, "people covered")]
    areas = {"name": "Sector", "old_km2": "Old, km²", "new_km2": "New, km²", "change_km2": "Change, km²"}
    return Page(
        f"Changes in {summary['name']}",
        [
            (f"{summary[f'{kind}_km2']:,.1f} km²", meaning)
            for kind, meaning in meanings.items()
            if f"{kind}_km2" in summary
        ]
        + people,
        warnings=summary["warnings"],
        credits=summary["credits"],
        map=map_of(store, [RASTERS[name] for name in store], regions=regions),
        tables=[
            PageTable("Districts", pairs, summary["regions"]),
            PageTable("Carriers", pairs, summary["carriers"]),
            *(PageTable(RASTERS[name].title, pairs, rows) for name, rows in summary["classes"].items()),
            PageTable("Settings that changed", {"key": "Key", "old": "Old", "new": "New"}, summary["changed_settings"]),
            PageTable("Sectors whose area changed", areas, summary["changed_sectors"]),
            PageTable(
                "Changes of server", {"old": "From", "new": "To", "area_km2": "Area, km²"}, summary["server_changes"]
            ),
        ],
        assumptions={
            "Old": summary["old"],
            "New": summary["new"],
            "Counted": f"{summary['counted'].capitalize()}, with what relays cover.",
            "Level": RASTERS[summary["level"]].title,
        },
    )
