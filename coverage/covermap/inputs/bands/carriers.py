"""A row's LTE or NR carrier, and its physical cell identity."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from ...layers import CELLULAR_OUTPUTS
from ...radio.cellular import IDENTITIES, USUAL_DOWNLINK_SHARE, Cellular
from ..settings import Settings
from .channels import Carrier, is_time_division, resource_blocks, usual_spacing_khz

USUAL_BANDWIDTH_MHZ = 10.0
WIDEST_PAIRED_MHZ = 50  # so a wider carrier within n7 is n41's (TS 38.104, table 5.3.5-1)
_OWN_COLUMNS = ("rs_power_dbm", "rs_offset_db", "subcarrier_khz", "rs_ports", "mimo_layers", "downlink_share")
Doubt = Callable[[str], None]


def asking_for_cellular(settings: Settings, carrier: str) -> str | None:
    """What in the plan needs the rows of a carrier to be LTE or NR."""
    keys = settings.carriers.get(carrier)
    if keys and keys.threshold_rsrp_dbm is not None:
        return f"carriers.{carrier}.threshold_rsrp_dbm"
    if settings.receiver.threshold_rsrp_dbm is not None and not (
        keys and any(each is not None for each in keys.thresholds)
    ):
        return "receiver.threshold_rsrp_dbm"
    if settings.traffic.mbps_per_person:
        return "traffic.mbps_per_person"
    layers = settings.output.layers or ()
    return next((f"the layer {name}" for name in layers if name in CELLULAR_OUTPUTS), None)


def _blocks(row: Mapping[str, Any], spacing_khz: float) -> int:
    technology = row["technology"]
    bandwidth_mhz = row.get("bandwidth_mhz", USUAL_BANDWIDTH_MHZ)
    blocks = resource_blocks(technology, row["frequency_mhz"], spacing_khz)
    if not blocks:
        raise ValueError(f"{technology.upper()} has no subcarrier_khz of {spacing_khz:g} at this frequency")
    if bandwidth_mhz not in blocks:
        raise ValueError(
            f"bandwidth_mhz is {bandwidth_mhz:g}, but {technology.upper()} with subcarriers of {spacing_khz:g} kHz "
            f"has {', '.join(f'{each:g}' for each in blocks)} MHz"
        )
    return blocks[bandwidth_mhz]


def cellular_of(
    row: Mapping[str, Any],
    carrier: Carrier | None,
    sent_dbm: float | None,
    asking: str | None,
    doubt: Doubt,
) -> Cellular | None:
    """`sent_dbm` is the transmitter's power, if the row gives it.

    Raises ValueError with the cure.
    """
    technology = row["technology"]
    frequency_mhz = row["frequency_mhz"]
    band = row["duplex_hint"]
    need = asking or ("rs_power_dbm" if sent_dbm is None else None)
    if technology not in IDENTITIES:
        if need:
            kind = f"is {technology.upper()}" if technology else "names no technology"
            raise ValueError(f"{need} is for LTE and NR, and this row {kind}. Give technology, earfcn or nr_arfcn")
        if unread := [name for name in _OWN_COLUMNS if name in row]:
            doubt(f"{unread[0]} is unused unless technology is lte or nr")
        return None
    if technology == "nr" and frequency_mhz >= 2300 and row.get("bandwidth_mhz", 0) > WIDEST_PAIRED_MHZ:
        band = "TDD"
    spacing_khz = row.get("subcarrier_khz") or usual_spacing_khz(technology, frequency_mhz, band)
    try:
        blocks = _blocks(row, spacing_khz)
    except ValueError as error:
        if need or (carrier and "bandwidth_mhz" in row):
            raise
        if "bandwidth_mhz" in row:
            doubt(f"{error}, so noise is taken over the bandwidth as it stands")
        return None
    if need and "bandwidth_mhz" not in row:
        doubt(f"{need} depends on the bandwidth, and {USUAL_BANDWIDTH_MHZ:g} MHz is assumed. Give bandwidth_mhz")

    plain = Cellular(technology, blocks, spacing_khz)
    offset_db = row.get("rs_offset_db", 0.0)
    if sent_dbm is not None and "rs_power_dbm" in row:
        offset_db = row["rs_power_dbm"] - (sent_dbm - plain.subcarriers_db)
    usual_share = USUAL_DOWNLINK_SHARE if is_time_division(frequency_mhz, carrier, band) else 1.0
    ports, layers = int(row.get("rs_ports", 2)), int(row.get("mimo_layers", 2))
    layers = min(layers, ports) if "rs_ports" in row else layers
    downlink_share = row.get("downlink_share", usual_share)
    found = Cellular(technology, blocks, spacing_khz, offset_db, ports, layers, downlink_share)
    if technology == "lte" and found.always_sent > 1:
        fault = f"the reference signal is {offset_db:.1f} dB over the mean subcarrier, which leaves no power for data"
        if need or "rs_offset_db" in row:
            raise ValueError(f"{fault}. Check rs_power_dbm against the power and bandwidth")
        doubt(f"{fault}, so rs_power_dbm is not used")
        return plain
    return found


def identity_of(row: Mapping[str, Any], doubt: Doubt) -> int | None:
    if (text := row.get("pci")) is None or text.strip("-/ ").lower() in ("", "n/a", "na"):
        return None
    count = IDENTITIES.get(row["technology"], IDENTITIES["nr"])
    if (digits := re.fullmatch(r"([0-9]{1,4})([.,]0*)?", text)) and int(digits[1]) < count:
        return int(digits[1])
    doubt(f"pci is not a whole number from 0 to {count - 1}, so it is not used")
    return None
