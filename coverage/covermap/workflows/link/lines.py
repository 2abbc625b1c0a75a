"""A link's terms as lines to read."""

from typing import Any

from ...errors import printable

_LINES = {
    "distance_m": ("Distance", "{:,.0f} m"),
    "bearing_deg": ("Bearing", "{:.1f}°"),
    "elevation_deg": ("Elevation angle", "{:+.2f}°"),
    "effective_height_m": ("Effective height", "{:.1f} m"),
    "eirp_dbm": ("EIRP", "{:.2f} dBm"),
    "antenna_attenuation_db": ("Antenna attenuation", "{:.2f} dB"),
    "path_loss_db": ("Path loss", "{:.2f} dB"),
    "model_loss_db": ("  Model", "{:.2f} dB"),
    "tuning_db": ("  Offset and slope", "{:.2f} dB"),
    "clutter_db": ("  Land cover", "{:.2f} dB"),
    "receiver_clutter_db": ("  Clutter round the antennas", "{:.2f} dB"),
    "correction_db": ("  Local correction", "{:.2f} dB"),
    "free_space_db": ("  Free space, the least", "{:.2f} dB"),
    "diffraction_db": ("  Diffraction", "{:.2f} dB"),
    "air_db": ("  The air", "{:.2f} dB"),
    "receiver_gain_dbi": ("Receiver gain", "{:.2f} dBi"),
    "receiver_attenuation_db": ("Receiver attenuation", "{:.2f} dB"),
    "indoor_loss_db": ("Indoor loss", "{:.2f} dB"),
    "signal_dbm": ("Signal", "{:.2f} dBm"),
    "rsrp_dbm": ("  as RSRP", "{:.2f} dBm"),
    "field_strength_dbuv_m": ("  as field strength", "{:.2f} dBµV/m"),
    "sinr_db": ("SINR", "{:.2f} dB"),
    "interferer": ("  Strongest interferer", "{}"),
    "interferer_dbm": ("  Its power in this band", "{:.2f} dBm"),
    "rsrq_db": ("RSRQ", "{:.2f} dB"),
    "throughput_mbps": ("Throughput", "{:,.1f} Mbit/s"),
    "user_throughput_mbps": ("  under the cell's load", "{:,.1f} Mbit/s"),
    "threshold_dbm": ("Threshold", "{:.2f} dBm"),
    "shadow_margin_db": ("Shadow margin", "{:.2f} dB"),
    "fast_fading_margin_db": ("Fast-fading margin", "{:.2f} dB"),
    "margin_db": ("Margin beyond that", "{:.2f} dB"),
    "uplink_margin_db": ("Margin on the way back", "{:.2f} dB"),
    "probability": ("Coverage probability", "{:.1%}"),
    "mast_for_line_of_sight_m": ("For line of sight: {near} at", "{:,.1f} m"),
    "receiver_for_line_of_sight_m": ("  or {far} at", "{:,.1f} m"),
    "mast_for_60_percent_fresnel_m": ("For 60 % of the zone: {near} at", "{:,.1f} m"),
    "receiver_for_60_percent_fresnel_m": ("  or {far} at", "{:,.1f} m"),
    "least_height_m": ("Lowest receiver that is covered", "{:,.1f} m"),
}
_HIDDEN_AT_ZERO = (
    "tuning_db",
    "air_db",
    "clutter_db",
    "receiver_clutter_db",
    "correction_db",
    "receiver_gain_dbi",
    "indoor_loss_db",
    "fast_fading_margin_db",
)


def verdict(terms: dict[str, Any]) -> str:
    """In a sentence."""
    margin_db = terms["margin_db"]
    is_hop = "to_sector" in terms
    yes, no = ("The link works", "The link does not work") if is_hop else ("Covered", "Not covered")
    if "rsrp_dbm" in terms:
        level = f"an RSRP of {terms['rsrp_dbm']:.1f}"
    else:
        level = f"{terms['signal_dbm']:.1f}"
    if terms["two_way"] and terms["uplink_margin_db"] < min(margin_db, 0):
        return f"{no}: {level} dBm arrives, but the way back is {-terms['uplink_margin_db']:.1f} dB short."
    if terms["covered"]:
        margin_db = min(margin_db, terms["uplink_margin_db"]) if terms["two_way"] else margin_db
        return f"{yes}: {level} dBm arrives, with {margin_db:.1f} dB to spare."
    if margin_db >= 0:
        return f"{no}: the two ends are in different bands."
    return f"{no}: {level} dBm arrives, which is {-margin_db:.1f} dB short."


def budget_lines(terms: dict[str, Any]) -> list[tuple[str, str]]:
    ends = (terms["sector"], terms.get("to_sector", "the receiver"))
    near, far = (printable(name[:20], True) for name in ends)
    hidden = ("effective_height_m", "diffraction_db") if "mode" in terms else ()
    lines = [
        (label.format(near=near, far=far), form.format(terms[key]))
        for key, (label, form) in _LINES.items()
        if terms.get(key) is not None and key not in hidden and (terms[key] or key not in _HIDDEN_AT_ZERO)
    ]
    for name, aim in terms.get("aims", {}).items():
        angles = f"{aim['azimuth_deg']:.2f}°, {aim['tilt_deg']:+.2f}°"
        lines.append((f"Aim {printable(name[:20], True)}: azimuth, tilt", angles))
    if obstacle := terms.get("obstacle"):
        heading = f"Obstacle, {obstacle['distance_m']:,.0f} m out"
        lines.append((heading, f"{obstacle['lat']:.5f}, {obstacle['lon']:.5f}"))
    if (depth_m := terms.get("model_terms", {}).get("obstacle_depth_m")) is not None:
        return [*lines, ("Path under roofs or trees", f"{depth_m:,.0f} m")]
    return [*lines, ("The model's mode", terms["mode"])] if "mode" in terms else lines


def model_lines(terms: dict[str, Any]) -> list[tuple[str, str]]:
    """What a model that reads the whole profile made of it."""
    units = {"db": "dB", "m": "m", "km": "km", "mrad": "mrad", "percent": "%", "deg": "°", "field": "dBµV/m"}
    lines = []
    for key, value in terms.get("model_terms", {}).items():
        name, _, unit = key.replace("dbuv_m", "field").rpartition("_")
        label = name if unit in units else key
        shown = f"{value:,.2f} {units.get(unit, '')}".rstrip()
        lines.append((f"  {label.replace('_', ' ').capitalize()}", shown))
    return lines
