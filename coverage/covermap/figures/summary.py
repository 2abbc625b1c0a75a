"""The figures of a map, as summary.json holds them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..engine.map.compute import Map
from ..errors import some_of
from ..geo.download import credits_for
from ..inputs.settings import Targets
from ..radio.sums.capacity import erlang_blocking
from ..study import budget
from . import identities
from .assumptions import assumptions
from .caveats import add_caveats
from .legends import styled
from .mesh import mesh_figures
from .statistics import SINR_BINS_DB, SINR_STEP_DB, Sums, graded_layers, histogram_dbm, sums_of

_FIGURES = {
    "covered_percent": ("{:.1f} %", "of the area {area} is covered"),
    "two_way_percent": ("{:.1f} %", "is covered both ways, with the handset's power"),
    "covered_km2": ("{:,.1f} km²", "covered, of {area_km2:,.1f} km²"),
    "covered_population_percent": (
        "{:.1f} %",
        "of the people are covered: {covered_population:,.0f} of {population:,.0f}",
    ),
    "relay_extension_km2": ("+{:,.1f} km²", "covered only through relays"),
    "uplink_limited_km2": ("{:,.1f} km²", "covered, but beyond the handset's power: the uplink is the limit there"),
    "sinr_below_0_db_km2": ("{:,.1f} km²", "covered, but with SINR below 0 dB"),
    "demand_mbps": (
        "{:,.0f} Mbit/s",
        "are asked for in the busy hour; {unserved_demand_mbps:,.0f} where there is no service",
    ),
    "handover_km2": ("{:,.1f} km²", "in handover zones"),
}


def headline_by_key(summary: Mapping[str, Any]) -> dict[str, tuple[str, str]]:
    """Each is a value, and what it means."""
    area = "inside the boundary" if "regions" in summary else "in reach"
    figures = {
        key: (value.format(summary[key]), meaning.format(**summary, area=area))
        for key, (value, meaning) in _FIGURES.items()
        if summary.get(key) is not None
    }
    if "congested_sectors" in summary:
        congested = f"{len(summary['congested_sectors']):,}"
        figures["congested_sectors"] = congested, "sector(s) are congested"
    if mesh := summary.get("links"):
        count = len(mesh["groups"])
        if count == 1:
            groups = "all sites reach each other"
        else:
            groups = f"{count} groups of sites are apart"
        figures["links"] = f"{mesh['working']:,}", f"of {mesh['pairs']:,} links work; {groups}"
        if critical := mesh.get("critical_sites"):
            figures["critical_sites"] = f"{len(critical):,}", f"site(s) hold a group together: {some_of(critical)}"
    return figures


def headline(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    return list(headline_by_key(summary).values())


def percent(part: float, whole: float) -> float:
    return round(100 * float(part) / float(whole), 4) if whole else 0.0


def _km2(amount: Any) -> float:
    return round(float(amount[0]), 6)


def _people(amount: Any) -> float:
    return round(float(amount[1]), 1)


def _shares(result: Map, whole: Any, covered: Any, relayed: Any) -> dict[str, float]:
    covered_percent = percent(covered[0], whole[0])
    shares = {"area_km2": _km2(whole), "covered_km2": _km2(covered), "covered_percent": covered_percent}
    if result.study.people:
        shares |= {
            "population": _people(whole),
            "covered_population": _people(covered),
            "covered_population_percent": percent(covered[1], whole[1]),
        }
    if result.study.plan.settings.relays:
        shares["relay_extension_km2"] = _km2(relayed)
        shares |= {"relay_extension_population": _people(relayed)} if result.study.people else {}
    return shares


def _sectors(result: Map, sums: Sums) -> list[dict[str, Any]]:
    plan = result.study.plan
    totals = sums.totals
    rows = []
    carriers = plan.carriers
    for server, sector in enumerate(plan.sectors, 1):
        row: dict[str, Any] = {
            "server_id": sector.server_id or server,
            "name": sector.name,
            "area_km2": _km2(totals["sectors"][server]),
        }
        if result.study.people:
            row["population"] = _people(totals["sectors"][server])
        if len(carriers) > 1:
            row["carrier"] = sector.carrier
        if result.study.scene.tallied:
            row["on_carrier_km2"] = _km2(totals["on_carrier"][server])
        if traffic := result.study.traffic:
            row |= {"load": sector.load, "demand_mbps": round(traffic.demands_mbps[server - 1], 3)}
        if "uplink_limited" in totals:
            row["uplink_limited_km2"] = _km2(totals["uplink_limited"][server])
        if sector.cellular and server in sums.sinr_km2:
            so_far_km2 = np.cumsum(sums.sinr_km2[server])
            percentiles = np.searchsorted(so_far_km2, so_far_km2[-1] * np.array([0.5, 0.05]))
            sinr_db = SINR_BINS_DB[percentiles] + SINR_STEP_DB / 2
            median_mbps, low_mbps = sector.cellular.throughput_mbps(sinr_db).round(2).tolist()
            row |= {"throughput_median_mbps": median_mbps, "throughput_5th_percentile_mbps": low_mbps}
        if (each_erl := plan.settings.traffic.erlangs_per_person) and sector.traffic_channels:
            # People beyond a boundary still load the sector.
            traffic_erl = each_erl * float(totals.get("all_sectors", totals["sectors"])[server, 1])
            blocking = erlang_blocking(traffic_erl, sector.traffic_channels)
            row |= {
                "traffic_erl": round(traffic_erl, 4),
                "traffic_channels": sector.traffic_channels,
                "blocking": round(blocking, 6),
                "overloaded": blocking > plan.settings.traffic.max_blocking,
            }
        rows.append(row)
    return rows


def _relays(result: Map, gains: Any) -> list[dict[str, Any]]:
    return [
        {
            "relay_id": number,
            "name": link.mast.first.name,
            "donor": link.donor.name,
            "mode": link.mast.first.relay and link.mast.first.relay.mode,
            "donor_distance_m": round(link.distance_m, 1),
            "donor_level_dbm": round(link.level_dbm, 2),
            "link_margin_db": round(link.margin_db, 2),
            "link_probability": round(link.mast.donor_probability, 6),
            "works": link.works,
            "sent_eirp_dbm": round(link.mast.first.eirp_dbm, 2),
            "sinr_cap_db": None if link.sinr_cap_db is None else round(link.sinr_cap_db, 2),
            "area_km2": _km2(gains[number]),
            **({"population": _people(gains[number])} if result.study.people else {}),
        }
        for number, link in enumerate(result.links, 1)
    ]


def _classes(result: Map, name: str, amounts: Any, whole: Any) -> list[dict[str, Any]]:
    """The best first."""
    rows = []
    for shade, amount in zip(styled(name, result.study.plan).shades, amounts, strict=True):
        row = {"name": shade.label, "from": shade.value if np.isfinite(shade.value) else None}
        row |= {"area_km2": _km2(amount), "area_percent": percent(amount[0], whole[0])}
        if result.study.people:
            of_people = percent(amount[1], whole[1])
            row |= {"population": _people(amount), "population_percent": of_people}
        rows.append(row)
    beyond = np.maximum(whole - np.sum(amounts, axis=0), 0)
    if beyond[0] > 1e-6 * whole[0]:
        row = {
            "name": "Out of reach",
            "from": None,
            "area_km2": _km2(beyond),
            "area_percent": percent(beyond[0], whole[0]),
        }
        if result.study.people:
            beyond_percent = percent(beyond[1], whole[1])
            row |= {"population": _people(beyond), "population_percent": beyond_percent}
        rows.insert(0, row)
    return rows[::-1]


def _carriers(result: Map, sums: Sums) -> list[dict[str, Any]]:
    plan = result.study.plan
    whole = sums.totals["area"]
    rows = []
    for number, name in enumerate(plan.carriers, 1):
        numbered = enumerate(plan.sectors, 1)
        servers = [server for server, sector in numbered if sector.carrier == name]
        kinds = ("on_carrier", "sectors")
        covered, serving = (sums.totals[key][servers].sum(axis=0) for key in kinds)
        row = {"number": number, "name": name, "sectors": len(servers), "serving_km2": _km2(serving)}
        row |= {"covered_km2": _km2(covered), "covered_percent": percent(covered[0], whole[0])}
        if result.study.people:
            of_people = percent(covered[1], whole[1])
            row |= {"covered_population": _people(covered), "covered_population_percent": of_people}
        rows.append(row)
    return rows


def _traffic(result: Map) -> dict[str, Any]:
    if not (traffic := result.study.traffic):
        return {}
    full = (s for s in result.study.plan.sectors if (s.load or 0) >= 1)
    congested = sorted(full, key=lambda s: -(s.load or 0))
    return {
        "demand_mbps": round(sum(traffic.demands_mbps) + traffic.unserved_mbps, 3),
        "unserved_demand_mbps": round(traffic.unserved_mbps, 3),
        "congested_sectors": [sector.name for sector in congested],
    }


def _coverage(result: Map, sums: Sums) -> dict[str, Any]:
    study = result.study
    plan = result.study.plan
    totals = sums.totals
    relayed = totals["relays"].reshape(-1, 2).sum(axis=0)
    covered = totals["sectors"].sum(axis=0)
    summary: dict[str, Any] = _shares(result, totals["area"], covered, relayed)
    for name in ("uplink_limited", "handover", "sinr_below_0_db"):
        if name in totals:
            summary[f"{name}_km2"] = _km2(totals[name].reshape(-1, 2).sum(axis=0))
    if "uplink_limited" in totals and not plan.settings.receiver.two_way:
        one_way = totals["uplink_limited"].reshape(-1, 2).sum(axis=0)
        both_ways = totals["sectors"].sum(axis=0) - one_way
        two_way_percent = percent(both_ways[0], totals["area"][0])
        summary |= {"two_way_km2": _km2(both_ways), "two_way_percent": two_way_percent}
    summary["sectors"] = _sectors(result, sums)
    of_carriers = {"carriers": _carriers(result, sums)} if study.scene.tallied else {}
    summary |= _traffic(result) | of_carriers
    if result.links:
        summary["relays"] = _relays(result, totals["relays"])
    if study.regions:
        indexes = range(len(study.regions.names))
        amounts = [sums.regions.get(index, np.zeros((3, 2))) for index in indexes]
        summary["regions"] = [
            {"name": name, **_shares(result, *amount)}
            for name, amount in zip(study.regions.names, amounts, strict=True)
        ]
    if "handover" in result.store:
        summary["neighbours"] = [
            {
                "name": plan.sectors[first - 1].name,
                "neighbour": plan.sectors[second - 1].name,
                "area_km2": round(km2, 6),
            }
            for (first, second), km2 in sorted(sums.neighbours.items())
        ]
    if "handover" in result.store and any(sector.pci is not None for sector in plan.sectors):
        neighbours = identities.neighbours_of(plan.sectors, sums.neighbours)
        conflicts = identities.conflicts_of(plan.sectors, neighbours)
        summary["pci_conflicts"] = [conflict._asdict() for conflict in conflicts]
    if graded := [name for name in graded_layers(plan) if f"{name}_classes" in totals]:
        summary["classes"] = {
            name: _classes(result, name, totals[f"{name}_classes"], totals["area"]) for name in graded
        }
    if "signal" in totals:
        summary["signal_histogram"] = {
            "from_dbm": histogram_dbm(plan).tolist(),
            "area_km2": [_km2(row) for row in totals["signal"]],
        }
    return summary


def _no_coverage(result: Map) -> dict[str, Any]:
    """The same keys, for a plan that asks for no map."""
    plan = result.study.plan
    pairs = zip(plan.server_ids, plan.sectors, strict=True)
    sectors = [{"server_id": server, "name": sector.name, "area_km2": None} for server, sector in pairs]
    return dict.fromkeys(("area_km2", "covered_km2", "covered_percent")) | {"sectors": sectors}


def summarise(result: Map) -> dict[str, Any]:
    study = result.study
    plan = result.study.plan
    grid = result.study.grid
    counts = result.counts
    bands = {(sector.frequency_mhz, sector.model, sector.carrier): sector for sector in plan.sectors}
    figures = _coverage(result, sums_of(result)) if result.store else _no_coverage(result)
    return {
        "name": plan.name,
        "backend": result.backend,
        **figures,
        **({"links": mesh_figures(study, result.mesh)} if result.mesh else {}),
        "needed_dbm": round(max(budget.needed_dbm(plan.settings, sector) for sector in bands.values()), 2),
        "fast_fading_margin_db": round(budget.fast_margin_db(plan.settings), 2),
        "assumptions": add_caveats(result) if result.store else assumptions(plan),
        "warnings": study.warnings,
        "warning_kinds": [warning.kind for warning in study.warnings],
        "grid": {
            "crs": grid.crs,
            "resolution_m": grid.resolution_m,
            "width": grid.window.width,
            "height": grid.window.height,
            "transform": list(grid.transform)[:6],
        },
        "terrain": {
            "filled_cells": result.counts.filled_cells,
            "assumed_sea_percent": percent(result.counts.sea_cells, result.counts.reached_cells),
        },
        **({"rayless_percent": percent(counts.rayless_cells, counts.ray_cells)} if counts.ray_cells else {}),
        "skipped_rows": [fault for table in plan.tables.values() for fault in table.skipped],
        "plan": plan.settings.model_dump(exclude={"output": {"layers"}})
        | {"output": {**plan.settings.output.model_dump(), "layers": plan.outputs}},
        "credits": credits_for(study.sources),
        "checksums": study.checksums,
        "masts_computed": result.counts.masts_swept,
        "masts_from_cache": result.counts.masts_from_cache,
    }


def missed_targets(
    targets: Targets, summary: Mapping[str, Any], previous: Mapping[str, Any] | None = None
) -> list[str]:
    missed = [
        f"Target missed: {key} is {summary[key]:,.2f}, below {wanted:g}."
        for key in ("covered_percent", "covered_population_percent", "covered_km2")
        if (wanted := getattr(targets, key)) is not None and summary[key] < wanted
    ]
    if targets.max_drop_percent is not None and previous and previous.get("covered_km2"):
        drop_percent = 100 - percent(summary["covered_km2"], previous["covered_km2"])
        if drop_percent > targets.max_drop_percent:
            missed.append(
                f"Target missed: the covered area fell by {drop_percent:.2f} %, more than {targets.max_drop_percent:g}."
            )
    return missed
