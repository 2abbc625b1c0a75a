"""Values in a site table that are possible, but seldom meant."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...errors import Concern, Place, Warnings, some_of
from ...geo.grid import distance_m_between
from ...radio.service import bands_of
from ..tables import Record, Table

if TYPE_CHECKING:
    from ..sectors import Sector

# The places of each, so that it is one warning however many rows have it.
Doubts = defaultdict[str, list[Place]]
_UNHEARD_OF_DBM = {"power_dbm": 60, "eirp_dbm": 82, "erp_dbm": 80}
FAR_OFF_M = 100_000


def _of_one_row(record: Record, sector: "Sector", in_dbm: set[str]) -> Iterator[str]:
    row, frequency_mhz = record.values, sector.frequency_mhz
    # Broadcasters are lower, or higher up.
    is_cellular = 700 <= frequency_mhz <= 6000 and sector.height_m < 150
    if is_cellular and any(row.get(key, 0) >= dbm for key, dbm in _UNHEARD_OF_DBM.items() if key in in_dbm):
        yield "the power is far above any base station's. If it is in watts, say so in the header: power_w"
    elif sector.eirp_dbm > 95:
        yield "the EIRP is over 3 MW; check the power's unit"
    if sector.height_m > 700:
        yield "the antenna is over 700 m high; height_m is above the ground, not the sea"
    is_radio_channel = row.get("bandwidth_mhz") in (6.25, 12.5, 25) and frequency_mhz < 600
    if is_radio_channel or row.get("bandwidth_mhz", 0) > 0.06 * frequency_mhz:
        yield "the bandwidth is very wide for its frequency. If it is in kHz, say so in the header: bandwidth_khz"
    if row.get("load", 0) > 1:
        yield "a load over 1 interferes as 1. If it is in per cent, write it as a share, such as 0.05"
    if frequency_mhz > 86_000:
        yield "the frequency is over 86 GHz. If it is in kHz, say so in the header: frequency_khz"
    if sector.lat == sector.lon == 0:
        yield "the position is 0°, 0°, which often stands for none"


def _of_an_omni(sector: "Sector", has_terrain: bool) -> Iterator[str]:
    """From 15 to 21 dBi, a row with no azimuth usually stands for a whole site of panels."""
    antenna, gain_dbi = sector.antenna, sector.gain_dbi
    if antenna.azimuth_deg is not None or antenna.pattern:
        return
    if gain_dbi > 21:
        yield f"no antenna has a gain of {gain_dbi:g} dBi all round. Correct the gain, or give azimuth_deg for a dish"
    elif 8 < gain_dbi < 15 and not antenna.vertical_beamwidth_deg:
        height_deg = 107.6 * 10 ** (-0.1 * gain_dbi)  # ITU-R F.1336-5, equation 1b
        beam_lands_m = sector.height_m / np.tan(np.radians(height_deg / 2))
        if has_terrain or beam_lands_m > 1000:
            yield (
                f"an omni of {gain_dbi:g} dBi has a beam only {height_deg:.1f}° high, so the signal below it is too "
                f"strong. Give vertical_beamwidth_deg = {height_deg:.1f}, or a pattern file"
            )


def _without_azimuth(records: Sequence[Record]) -> list[Place]:
    """An omni does not share its mast and its frequency with other antennas."""
    masts = defaultdict(list)
    for record in records:
        row = record.values
        key = (round(row["lat"], 4), round(row["lon"], 4), row["frequency_mhz"], row["channel"])
        masts[key].append(record)
    shared = [record for mast in masts.values() if len(mast) > 1 for record in mast]
    return [place for place, row, _ in shared if "azimuth_deg" not in row and "antenna" not in row]


def _far_off(sectors: Sequence["Sector"]) -> set[str]:
    """The few sites that lie much farther from all the others than those do from their middle."""
    sites = {sector.site: (sector.lon, sector.lat) for sector in sectors}
    if len(sites) < 3:
        return set()
    lon, lat = np.array(list(sites.values())).T
    lon = (lon - lon[0] + 180) % 360 - 180 + lon[0]
    distance_m = distance_m_between(float(np.median(lon)), float(np.median(lat)), lon, lat)
    order = np.argsort(distance_m)
    for count in range(min(max(len(sites) // 20, 1), 10), 0, -1):
        inner_m = distance_m[order[-count - 1]]
        outer_m = distance_m[order[-count]]
        if outer_m > inner_m + FAR_OFF_M and outer_m > 5 * inner_m:
            return {list(sites)[index] for index in order[-count:]}
    return set()


def notice(table: Table, sectors: Sequence["Sector"], doubts: Doubts, has_terrain: bool) -> None:
    by_place = {f"{table.origin}: {record.place}": record for record in table.records}
    records = [by_place[sector.place] for sector in sectors]
    in_dbm = table.headers.keys() - table.converted
    first: dict[str, Sector] = {}
    far_off = _far_off(sectors)
    for record, sector in zip(records, sectors, strict=True):
        found = [*_of_one_row(record, sector, in_dbm), *_of_an_omni(sector, has_terrain)]
        other = first.setdefault(sector.site, sector)
        is_far_north = abs(sector.lat - other.lat) > 0.02
        if is_far_north or abs((sector.lon - other.lon + 180) % 360 - 180) > 0.03:
            found.append("sectors of one site lie kilometres apart")
        if sector.site in far_off:
            found.append(
                f"{some_of(sorted(far_off))} lies far from all other sites; check the position's digits and signs"
            )
        for doubt in found:
            doubts[doubt].append(record.place)

    if places := _without_azimuth(records):
        unread = [repr(header) for header in table.understood if header not in table.taken]
        if unread:
            cure = f"If one of {some_of(unread)} is the azimuth, map it under [columns]"
        else:
            cure = "Give azimuth_deg"
        cure = "Give it, or write omni" if "azimuth_deg" in table.headers else cure
        doubts[f"with no azimuth these are omnidirectional, though they share a mast and a channel. {cure}"] = places
    for name in ("tilt_deg", "electrical_tilt_deg", "total_tilt_deg"):
        tilted = [record for record in records if record.values.get(name)]
        is_upward = [
            record.values[name] + record.values.get("electrical_tilt_deg", 0) * (name == "tilt_deg") < 0
            for record in tilted
        ]
        if len(tilted) >= 2 and all(is_upward):
            doubts[f"every {name} is negative, which points up. A downtilt is positive"] = [r.place for r in tilted]
    azimuths = {r.place: r.values["azimuth_deg"] for r in records if isinstance(r.values.get("azimuth_deg"), float)}
    if len(set(azimuths.values())) >= 3 and max(map(abs, azimuths.values())) < 6.3:
        doubts["every azimuth is under 6.3°. If they are in radians, say so in the header: azimuth_rad"] = list(
            azimuths
        )


def notice_bands(sectors: Sequence["Sector"], warnings: Warnings) -> None:
    frequencies_mhz = sorted({sector.frequency_mhz for sector in sectors})
    if len(bands_of(frequencies_mhz)) > 1:
        warnings.add(
            Concern.ASSUMED,
            f"The map mixes bands from {frequencies_mhz[0]:g} to {frequencies_mhz[-1]:g} MHz, and shows the strongest "
            "of any. For each one's maps, add carriers to output.layers; for one alone, set network.band_mhz.",
        )
