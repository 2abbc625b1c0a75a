"""report.html for a run."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..figures.legends import signal_shades
from ..figures.summary import headline, percent
from ..inputs.plan import Plan
from ..layers import RASTERS, Raster, Shade
from ..radio.models import MODELS
from ..schedule.compute import Map
from ..study import receivers
from .page import MARKS_SHOWN, Bar, Page, Table, map_of, write_page

_SECTORS = {
    "name": "Sector",
    "server_id": "Id",
    "area_km2": "Covers, km²",
    "population": "People",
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


def _threshold(plan: Plan) -> str:
    receiver = plan.settings.receiver
    if receiver.threshold_dbuv_m is not None:
        return f"{receiver.threshold_dbuv_m:g} dBµV/m"
    rsrp_dbm = receiver.threshold_rsrp_dbm
    return f"{receiver.threshold_dbm:g} dBm" if rsrp_dbm is None else f"an RSRP of {rsrp_dbm:g} dBm"


def _mesh_tables(result: Map, summary: Mapping[str, Any]) -> list[Table]:
    groups = summary.get("links", {}).get("groups", [])
    rows = [{"group": n, "count": len(sites), "sites": ", ".join(sites)} for n, sites in enumerate(groups, 1)]
    links = sorted((link.figures for link in result.site_links), key=lambda row: not row["works"])
    return [
        Table(
            "Groups of sites that cannot reach each other",
            {"group": "Group", "count": "Size", "sites": "Sites"},
            rows if len(rows) > 1 else [],
        ),
        Table("Links", _LINKS, links, "The weaker direction, with its margin beyond the shadow margin."),
    ]


def _models(plan: Plan) -> str:
    propagation, loss_model, parts = plan.settings.propagation, plan.settings.clutter.loss_model, []
    models = [propagation.tuned(name) for name in sorted({sector.model for sector in plan.sectors})]
    for model in models:
        keys = ", ".join(f"{key} {value}" for key, value in asdict(model).items() if value is not None)
        parts.append(f"{model.name} ({keys})" if keys else model.name)
    if loss_model != "none":
        parts.append(f"clutter at the receiver by {loss_model}")
    if loss_model != "none" or any(model.reads_environment for model in models):
        parts.append(f"environment {propagation.environment}")
    if any(model.needs_effective_height for model in models):
        parts.append(f"effective height from the {propagation.effective_height}")
    return f"{'; '.join(parts)}."


def _indoors(plan: Plan) -> str:
    building, bands = plan.settings.receiver.building, {sector.frequency_mhz: sector for sector in plan.sectors}
    low, high = (receivers.indoors(plan.settings, bands[edge(bands)]) for edge in (min, max))
    text = f"indoor loss {low.loss_db:.3g} dB with σ {low.sigma_db:.3g} dB"
    text += f", and {high.loss_db:.3g} with {high.sigma_db:.3g} in the highest band" * (low != high)
    return text if building == "none" else f"{text} (buildings: {building})"


def assumptions(plan: Plan) -> dict[str, str]:
    settings = plan.settings
    area, propagation, receiver, fading = settings.area, settings.propagation, settings.receiver, settings.fading

    def source(value: str | list[str] | None, otherwise: str) -> str:
        return (
            ", ".join(Path(name).name for name in ([value] if isinstance(value, str) else value))
            if value
            else otherwise
        )

    altitude_m = receiver.height_amsl_m
    height = f"{receiver.height_m:g} m above ground" if altitude_m is None else f"{altitude_m:g} m above sea level"
    is_tuned = propagation.offset_db or propagation.slope_db or plan.corrections
    tuning = f"Offset {propagation.offset_db:+.1f} dB, slope {propagation.slope_db:+.1f} dB a decade"
    return {
        "Covered means": f"A chance of at least {100 * fading.target_probability:g} % of "
        f"{_threshold(plan)} from "
        f"{'the best sector' if fading.servers == 'best' else 'any of the three strongest sites'}.",
        "Fading": f"Log-normal shadowing with σ {fading.sigma_db:g} dB; fast fading: {fading.fast}.",
        "Model": _models(plan),
        "Tuning": f"{tuning}{', and a local correction' * bool(plan.corrections)}."
        if is_tuned
        else "None. Untuned models often miss measurements by 12 dB or more; a drive test lowers that.",
        "Diffraction": f"{propagation.diffraction}, weight {propagation.diffraction_weight:g}, "
        f"k-factor {propagation.k_factor:.3g}."
        if any("diffraction" in MODELS[sector.model].plan_keys() for sector in plan.sectors)
        else "The model's own.",
        "Receiver": f"{height}, gain {receiver.gain_dbi:g} dBi, {_indoors(plan)}.",
        "Terrain": source(settings.terrain.source, "None: level ground."),
        "Land cover": source(settings.clutter.source, "None: one environment everywhere."),
        "Grid": (
            f"Cells of {area.resolution_m:g} m; "
            f"sites are computed to at most {max(s.radius_km for s in plan.sectors):g} km."
        ),
    }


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


def write_report(path: Path, result: Map, summary: Mapping[str, Any], rasters: Sequence[Raster]) -> None:
    plan = result.study.plan
    sectors = [
        {**sector.describe(), **row, "blocking_percent": 100 * row["blocking"] if "blocking" in row else None}
        for sector, row in zip(plan.sectors, summary["sectors"], strict=True)
    ]
    overloaded = sorted((row for row in sectors if row.get("overloaded")), key=lambda row: -row["blocking"])
    limit = f"Erlang B blocking is above {100 * plan.settings.traffic.max_blocking:g} %."
    working = [link.ends for link in result.site_links if link.figures["works"]]
    page = Page(
        f"Coverage of {plan.name}",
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
            [*((link.donor, link.mast.first) for link in result.links), *working[:MARKS_SHOWN]],
        ),
        _bars(summary["signal_histogram"], signal_shades(plan)) if "signal_histogram" in summary else (),
        tables=[
            Table("Coverage by polygon", _REGIONS, summary.get("regions", [])),
            *(Table(RASTERS[name].title, _CLASSES, rows) for name, rows in summary.get("classes", {}).items()),
            Table("PCI conflicts", _CONFLICTS, summary.get("pci_conflicts", [])),
            *_mesh_tables(result, summary),
            Table("Overloaded sectors", _OVERLOADS, overloaded, limit),
            Table(
                "Relays",
                _RELAYS,
                summary.get("relays", []),
                "The margin is what the donor link has beyond the shadow margin.",
            ),
            Table("Sectors", _SECTORS, sectors, "Click a heading to sort."),
        ],
        assumptions=assumptions(plan),
        credits=summary["credits"],
    )
    write_page(path, page)
