"""An optimiser's report: both maps, their difference, and the changes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...engine.store import Store
from ...export.page import MAP_PIXELS, Page, PageTable, map_of
from ...geo.grid import Window
from ...layers import CLEAR, RASTERS, Raster, Shade
from ...planning.prospects import BEYOND, COVERED, UNCOVERED
from .scores import GOOD, Score

_CHANGES = (
    Shade(0, CLEAR, "no change"),
    Shade(1, "#2166ac", "now covered"),
    Shade(2, "#67c2a5", "now good"),
    Shade(3, "#f4a582", "no longer good"),
    Shade(4, "#b2182b", "no longer covered"),
)
_FIGURES = {
    "covered_places": ("{:,} → {:,}", "places are covered"),
    "good_percent": ("{:.1f} → {:.1f} %", "of the area is good"),
    "good_population": ("{:,.0f} → {:,.0f}", "people have a good signal"),
    "carriers_good_km2": ("{:,.1f} → {:,.1f}", "km² are good on the average carrier"),
    "covered_percent": ("{:.1f} → {:.1f} %", "of the area is covered"),
    "covered_km2": ("{:,.1f} → {:,.1f}", "km² are covered"),
    "covered_population": ("{:,.0f} → {:,.0f}", "people are covered"),
    "without_pci": ("{:,} → {:,}", "sectors have no PCI"),
    "collisions": ("{:,} → {:,}", "PCI collisions"),
    "confusions": ("{:,} → {:,}", "PCI confusions"),
    "mod_3_km2": ("{:,.1f} → {:,.1f}", "km² of handover zone clash mod 3"),
    "mod_30_km2": ("{:,.1f} → {:,.1f}", "km² of handover zone clash mod 30"),
}
_BOUNDS = {
    "bound_km2": ("{:,.1f}", "km²"),
    "bound_population": ("{:,.0f}", "people"),
    "bound_places": ("{:,.0f}", "places"),
}


def headline(found: Mapping[str, Any]) -> list[tuple[str, str]]:
    before, after = found["before"], found["after"]
    figures = [(form.format(before[key], after[key]), text) for key, (form, text) in _FIGURES.items() if key in before]
    for key, (form, unit) in _BOUNDS.items():
        if key in found:
            meaning = f"{unit}: no choice of as many candidates covers more"
            figures.append((form.format(found[key]), meaning))
    if "fewest_possible" in found:
        fewest = (f"{found['fewest_possible']}", "site(s) at the least could reach the target")
        figures.append(fewest)
    return figures


def _map(before: Score, after: Score, sinr_db: float) -> dict[str, Any]:
    """On a coarser grid, since only pictures are made of it."""
    grid = after.study.grid
    whole = Window.union([before.study.grid.window, after.study.grid.window])
    stride = -(-max(whole.shape) // MAP_PIXELS)
    whole = whole.aligned(stride)
    grid = grid.coarsened(stride, whole)
    was, now = (each.store.read("state", whole, stride) for each in (before, after))
    old, new = (np.where(state == BEYOND, UNCOVERED, state) for state in (was, now))
    is_beyond = (was == BEYOND) & (now == BEYOND)
    kinds = [is_beyond, old == new, old == UNCOVERED, new == GOOD, new == COVERED]
    pictures = {"after": now, "before": was, "change": np.select(kinds, [BEYOND, 0, 1, 2, 3], 4)}
    states = (
        Shade(UNCOVERED, "#b8bcc6", "not covered"),
        Shade(COVERED, "#f0a04b", f"covered, but SINR is under {sinr_db:g} dB"),
        Shade(GOOD, "#2c7fb8", "good"),
    )
    layers = [
        Raster(name, name.title(), "", "class", "categories", _CHANGES if name == "change" else states, "uint8")
        for name in pictures
    ]
    if "hillshade" in after.store:
        pictures["hillshade"] = after.store.read("hillshade", whole, stride)
        layers.append(RASTERS["hillshade"])
    store = Store(grid, dict.fromkeys(pictures, "uint8"))
    for name, values in pictures.items():
        store.write(name, grid.window, values)
    return map_of(store, layers, after.study.plan.sectors)


def report_page(
    found: Mapping[str, Any],
    before: Score,
    after: Score,
    columns: Mapping[str, str],
) -> Page:
    return Page(
        f"{found['name']}: {found['optimised']}",
        headline(found),
        alerts=["The search was stopped early; this is the best plan that it had found."] * found["interrupted"],
        warnings=found["warnings"],
        map=_map(before, after, found["sinr_db"]),
        tables=[PageTable(f"{len(found['changes']):,} change(s)", columns, found["changes"])],
        assumptions={
            "Good": f"Covered, with an SINR of at least {found['sinr_db']:g} dB.",
            "Before and after": "From ordinary runs of both plans. Relays play no part.",
            "Seed": str(found["seed"]),
        },
        credits=found["credits"],
    )
