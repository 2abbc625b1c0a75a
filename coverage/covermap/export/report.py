"""report.html for a run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.exact.mesh import Mesh
from ..engine.map.compute import Map
from ..errors import some_of
from ..figures.legends import signal_shades
from ..figures.mesh import hops_between, link_columns
from ..figures.summary import headline, percent
from ..inputs.sectors import Sector
from ..layers import RASTERS, Raster, Shade
from .page import MARKS_SHOWN, ROWS_SHOWN, Bar, Page, PageTable, map_of, write_page

_SECTORS = {
    "name": "Sector",
    "server_id": "Id",
    "area_km2": "Covers, km²",
    "carrier": "Carrier",
    "on_carrier_km2": "On its carrier, km²",
    "population": "People",
    "demand_mbps": "Demand, Mbit/s",
    "load": "Load",
    "traffic_erl": "Traffic, Erl",
    "blocking_percent": "Blocking, %",
    "uplink_limited_km2": "Uplink-limited, km²",
    "throughput_median_mbps": "Median, Mbit/s",
    "throughput_5th_percentile_mbps": "5th percentile, Mbit/s",
    "azimuth_deg": "Azimuth, °",
    "height_m": "Height, m",
    "frequency_mhz": "MHz",
    "eirp_dbm": "EIRP, dBm",
    "model": "Model",
}
SITES_IN_MATRIX = 20
_CARRIERS = {
    "name": "Carrier",
    "sectors": "Sectors",
    "covered_km2": "Covers, km²",
    "covered_percent": "Area, %",
    "covered_population_percent": "People, %",
    "serving_km2": "Serves, km²",
}
_CONGESTION = {
    "name": "Sector",
    "carrier": "Carrier",
    "load": "Load",
    "demand_mbps": "Demand, Mbit/s",
    "population": "People",
}
_OVERLOADS = {
    "name": "Sector",
    "traffic_erl": "Traffic, Erl",
    "traffic_channels": "Channels",
    "blocking_percent": "Blocking, %",
}
_RELAYS = {
    "name": "Relay",
    "donor": "Donor",
    "mode": "Mode",
    "works": "Works",
    "link_margin_db": "Link margin, dB",
    "sent_eirp_dbm": "EIRP, dBm",
    "sinr_cap_db": "SINR cap, dB",
    "area_km2": "Gains, km²",
    "population": "Gains, people",
}
_REGIONS = {
    "name": "Polygon",
    "area_km2": "Area, km²",
    "covered_percent": "Area covered, %",
    "population": "People",
    "covered_population_percent": "People covered, %",
    "relay_extension_km2": "Added by relays, km²",
}


_CLASSES = {
    "name": "Class",
    "area_km2": "Area, km²",
    "area_percent": "Area, %",
    "population": "People",
    "population_percent": "People, %",
}
_CONFLICTS = {
    "kind": "Conflict",
    "name": "Sector",
    "pci": "PCI",
    "neighbour": "With",
    "neighbour_pci": "Its PCI",
    "at": "Confusing",
    "area_km2": "Handover area, km²",
}
_LINKS = {
    "from_sector": "From",
    "to_sector": "To",
    "works": "Works",
    "margin_db": "Margin, dB",
    "signal_dbm": "Signal, dBm",
    "distance_m": "Distance, m",
    "line_of_sight": "In sight",
}


def _hop_tables(result: Map, mesh: Mesh, critical: Sequence[str]) -> list[PageTable]:
    names, hops = hops_between(result.study, mesh, ROWS_SHOWN)
    columns = {"site": "Site", "critical": "Holds its group together", "links": "Working links", "most": "Most hops"}
    shown = names if len(names) <= SITES_IN_MATRIX else []
    rows = [
        {
            "site": name,
            "critical": name in critical,
            "links": int((own == 1).sum()),
            "most": own[np.isfinite(own)].max(),
        }
        | {f"to {other}": count if np.isfinite(count) else None for other, count in zip(shown, own, strict=False)}
        for name, own in zip(names, hops, strict=False)
    ]
    note = (
        f"Losing any of these would split a group: {some_of(critical, 50)}."
        if critical
        else "No one loss splits a group."
    )
    targets = {f"to {name}": f"To {name}" for name in shown}
    return [PageTable("Hops between sites", columns | targets, rows, note)]


def _mesh_tables(result: Map, summary: Mapping[str, Any]) -> list[PageTable]:
    groups = summary.get("links", {}).get("groups", [])
    numbered = enumerate(groups, 1)
    rows = [{"group": n, "count": len(sites), "sites": ", ".join(sites)} for n, sites in numbered]
    links = list[dict[str, Any]]()
    note = "The weaker direction, with its margin beyond the shadow margin."
    if mesh := result.mesh:
        working_first = np.argsort(~mesh.works, kind="stable")[:ROWS_SHOWN]
        columns = link_columns(result.study.plan.nodes, mesh.take(working_first))
        cells = ([None if cell != cell else cell for cell in values.tolist()] for values in columns.values())
        links = [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]
        note += f" These are {len(links):,} of {len(mesh.first):,}; cells.gpkg has them all." * (
            len(mesh.first) > ROWS_SHOWN
        )
    return [
        PageTable(
            "Groups of sites that cannot reach each other",
            {"group": "Group", "count": "Size", "sites": "Sites"},
            rows if len(rows) > 1 else [],
        ),
        *(_hop_tables(result, mesh, summary["links"]["critical_sites"]) if mesh else ()),
        PageTable("Links", _LINKS, links, note),
    ]


def _bars(histogram: Mapping[str, list[float]], shades: Sequence[Shade]) -> list[Bar]:
    total_km2 = sum(histogram["area_km2"])
    return [
        Bar(
            f"{from_dbm:g}" * (index > 0),
            percent(km2, total_km2),
            [s.colour for s in shades if s.value <= from_dbm][-1],
        )
        for index, (from_dbm, km2) in enumerate(zip(histogram["from_dbm"], histogram["area_km2"], strict=True))
    ]


def drawn_links(result: Map) -> list[tuple[Sector, Sector]]:
    """From donors to their relays, and between sites where that works."""
    ends = [(link.donor, link.mast.first) for link in result.links]
    nodes = result.study.plan.nodes
    if result.mesh:
        working = result.mesh.take(np.flatnonzero(result.mesh.works)[:MARKS_SHOWN])
        ends += [(nodes[a], nodes[b]) for a, b in zip(working.first, working.second, strict=True)]
    return ends


def write_report(
    path: Path,
    result: Map,
    summary: Mapping[str, Any],
    rasters: Sequence[Raster],
) -> None:
    plan = result.study.plan
    obstacles = result.study.scene.obstacles
    sectors = [
        {
            **sector.describe(),
            "carrier": None,
            **row,
            "blocking_percent": 100 * row["blocking"] if "blocking" in row else None,
        }
        for sector, row in zip(plan.sectors, summary["sectors"], strict=True)
    ]
    busy = (row for row in sectors if row.get("overloaded"))
    overloaded = sorted(busy, key=lambda row: -row["blocking"])
    by_name = {row["name"]: row for row in summary["sectors"]}
    congested = [by_name[name] for name in summary.get("congested_sectors", ())]
    limit = f"Erlang B blocking is above {100 * plan.settings.traffic.max_blocking:g} %."
    page = Page(
        plan.title,
        [
            *headline(summary),
            (f"{len(plan.sectors):,}", f"sectors on {len({sector.site for sector in plan.sectors}):,} sites"),
        ],
        summary["missed_targets"],
        summary["warnings"],
        map_of(
            result.store,
            rasters,
            [*plan.sectors, *plan.relays],
            drawn_links(result),
            result.study.regions,
            obstacles.outlines if obstacles else None,
        ),
        _bars(summary["signal_histogram"], signal_shades(plan)) if "signal_histogram" in summary else (),
        tables=[
            PageTable("Carriers", _CARRIERS, summary.get("carriers", [])),
            PageTable("Congested sectors", _CONGESTION, congested, "A load of 1 takes all of a cell's time."),
            PageTable("Coverage by polygon", _REGIONS, summary.get("regions", [])),
            *(PageTable(RASTERS[name].title, _CLASSES, rows) for name, rows in summary.get("classes", {}).items()),
            PageTable("PCI conflicts", _CONFLICTS, summary.get("pci_conflicts", [])),
            *_mesh_tables(result, summary),
            PageTable("Overloaded sectors", _OVERLOADS, overloaded, limit),
            PageTable(
                "Relays",
                _RELAYS,
                summary.get("relays", []),
                "The margin is what the donor link has beyond the shadow margin.",
            ),
            PageTable("Sectors", _SECTORS, sectors, "Click a heading to sort."),
        ],
        assumptions=summary["assumptions"],
        credits=summary["credits"],
    )
    write_page(path, page)
