"""What is said of each place."""

from collections.abc import Iterable, Mapping

import numpy as np

from ...arrays import Array
from ...engine import Engine, Places, poles
from ...geo.grid import bearing_and_distance
from ...inputs.plan import Plan
from ...inputs.sectors import Sector
from ...layers import nodata
from ...study.budget import in_own_terms
from ...study.masts import circles


def _by_number(texts: Iterable[str], numbers: Array) -> Array:
    """They count from 1, and 0 is none."""
    return np.asarray(np.array(["", *texts], object)[numbers])


def _names(sectors: Iterable[Sector], numbers: Array) -> Array:
    return _by_number((sector.name for sector in sectors), numbers)


def _numbers(layer: Array) -> Array:
    return np.where(layer == nodata(layer.dtype.name), 0, layer)


def quality_layers(plan: Plan, is_cellular: bool) -> list[str]:
    if is_cellular:
        return ["rsrq", "throughput", *["user_throughput"] * ("user_throughput" in plan.outputs)]
    return ["sinr"] if "sinr" in plan.outputs else []


def quality_columns(plan: Plan, layers: Mapping[str, Array]) -> dict[str, Array]:
    units = {"sinr": "db", "rsrq": "db", "throughput": "mbps", "user_throughput": "mbps"}
    columns = {f"{name}_{unit}": layers[name].round(2) for name, unit in units.items() if name in layers}
    if columns:
        columns["interferer"] = _names(plan.sectors, layers["interferer"])
        columns["interferer_dbm"] = layers["interferer_dbm"].round(2)
    return columns


def _reasons(plan: Plan, columns: Mapping[str, Array], servers: Array, lat: Array) -> Array:
    """For each "no". None has a comma, since simple programs split a row at those."""
    reasons = np.full(len(servers), "", object)
    is_two_way = plan.settings.receiver.two_way
    is_flying = plan.settings.receiver.height_amsl_m is not None
    reasons[servers == 0] = "beyond the radius of every site" + " or under the ground" * is_flying
    reasons[np.isnan(lat)] = "no position"
    highest_m = [poles.highest_m(plan.settings, sector) for sector in plan.sectors]
    at = np.flatnonzero((columns["covered"] == "no") & (servers > 0))
    names = ("margin_db", "uplink_margin_db", "line_of_sight", "least_height_m")
    figures = (columns[name][at].tolist() for name in names)
    for index, down_db, up_db, sight, least_m in zip(at.tolist(), *figures, strict=True):
        is_uplink = is_two_way and up_db < down_db
        text = f"the uplink is {-up_db:.1f} dB short" if is_uplink else f"{-down_db:.1f} dB short"
        text += " in sight of the mast" if sight == "yes" else " on a blocked path"
        if not is_flying:
            has_cure = least_m == least_m
            text += (
                f"; covered at {least_m:g} m"
                if has_cure
                else f"; no height to {highest_m[servers[index] - 1]:g} m helps"
            )
        reasons[index] = text
    if "through_relay" in columns:
        is_relayed = columns["through_relay"] != ""
        reasons[is_relayed] = "covered only through the relay " + columns["through_relay"][is_relayed]
    return reasons


def answers(engine: Engine, places: Places, lon: Array, lat: Array) -> dict[str, Array]:
    plan = engine.study.plan
    has_poles = plan.settings.receiver.height_amsl_m is None
    outputs = [*quality_layers(plan, plan.is_cellular), *["least_height"] * has_poles]
    layers = engine.layers_at(places, outputs)
    servers = _numbers(layers["server"])
    columns = {
        "best_server": _names(plan.sectors, servers),
        "signal_dbm": layers["signal"].round(2),
        "covered": _by_number(["no", "yes"], 1 + (_numbers(layers["best_server"]) > 0)),
        "sites_heard": layers["sites_heard"],
    }
    offsets_db = [in_own_terms(plan.settings, sector, 0.0) for sector in plan.sectors]
    for name in sorted({name for each in offsets_db for name in each}):
        by_server = np.array([np.nan, *(each.get(name, np.nan) for each in offsets_db)])
        # A field is what it is.
        own_gain_db = places.extra_gain_db * (name == "field_strength_dbuv_m")
        columns[name] = (layers["signal"] + by_server[servers] - own_gain_db).round(2)
    if len(plan.carriers) > 1:
        columns["carrier"] = _by_number((sector.carrier for sector in plan.sectors), servers)
    columns |= quality_columns(plan, layers)
    if plan.relays:
        columns["through_relay"] = _names(plan.relays, _numbers(layers["relay_server"]))

    mast_lon, mast_lat = (np.append(np.nan, axis)[servers] for axis in circles(plan.sectors)[:2])
    columns |= {
        "margin_db": layers["downlink_db"].round(2),
        "uplink_margin_db": layers["uplink_db"].round(2),
        "line_of_sight": _by_number(["no", "yes"], (1 + layers["is_clear"]) * (servers > 0)),
        "bearing_deg": (bearing_and_distance(lon, lat, mast_lon, mast_lat)[0] % 360).round(2),
        "elevation_deg": layers["elevation_deg"].round(2) + 0.0,
        "least_height_m": layers["least_height"],
        "second_server": _names(plan.sectors, layers["second_server"]),
    }
    return columns | {"reason": _reasons(plan, columns, servers, lat)}
