"""Telling a log's cells apart by technology, channel and PCI."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from ...errors import Concern, Warnings, some_of
from ...geo.grid import distance_m_between
from ...inputs.bands.channels import carrier_of, technology_in
from ...inputs.sectors import Sector
from ...radio.service import share_band
from .cells import Served

Row = dict[str, Any]


def _holds(sector: Sector, frequency_mhz: float) -> bool:
    """NR is logged by its SSB, which may lie anywhere in the carrier."""
    return abs(frequency_mhz - sector.frequency_mhz) <= sector.noise_bandwidth_mhz / 2


class Carriers:
    def __init__(self, sectors: Sequence[Sector]) -> None:
        self.of_site = defaultdict[str, list[Sector]](list)
        self.by_pci = defaultdict[int, list[Sector]](list)
        for sector in sectors:
            self.of_site[sector.site].append(sector)
            if sector.pci is not None:
                self.by_pci[sector.pci].append(sector)
        # Sectors' frequencies that the log bears out; others may be nominal.
        self._exact_mhz: set[float] = set()
        self._technologies: set[str | None] = set()

    def read(self, rows: Sequence[Row], origin: str, warnings: Warnings) -> None:
        """Gives each row its technology and, if its channel number says, its frequency."""
        for row in rows:
            carrier = None
            with suppress(ValueError):  # loggers write marks for "unknown" there too
                carrier = carrier_of(row, {})
            technology = carrier.technology if carrier else technology_in(row.get("technology"))
            row["technology"] = technology
            row["frequency_mhz"] = carrier and carrier.frequency_mhz
        self._technologies = {row["technology"] for row in rows}
        logged_mhz = {row["frequency_mhz"] for row in rows} - {None}
        sectors = [sector for own in self.of_site.values() for sector in own]
        self._exact_mhz = {s.frequency_mhz for s in sectors if any(_holds(s, mhz) for mhz in logged_mhz)}
        unnamed = {
            int(row["pci"]) for row in rows if "pci" in row and row.keys().isdisjoint(("site", "node", "sector"))
        }
        if not self.by_pci and len(unnamed) > len(sectors):
            warnings.add(
                Concern.GUESSED,
                f"{origin} has the PCIs {some_of(sorted(unnamed))}, and all are taken for the plan's sectors. Give the "
                "site table a pci column, so that other cells are left out.",
            )

    def _may_be(self, sector: Sector, row: Row) -> bool:
        is_other = row["technology"] not in (None, sector.technology)
        if is_other and sector.technology in self._technologies - {None}:
            return False
        if sector.pci is not None and row.get("pci", sector.pci) != sector.pci:
            return False
        if not (frequency_mhz := row["frequency_mhz"]):
            return True
        is_exact = sector.frequency_mhz in self._exact_mhz
        if is_exact:
            return _holds(sector, frequency_mhz)
        return bool(share_band(sector.frequency_mhz, frequency_mhz))

    def server_of(self, row: Row, named: Served | None, has_name: bool) -> Served | None:
        """`named` is what the row's names say.

        A PCI is used again and again, so it is the nearest such sector's.
        """
        if named:
            own = [s for s in self.of_site[named.site] if named.sector in (None, s.sector)]
        else:
            own = [] if has_name else self.by_pci.get(row.get("pci", -1), [])
        if not (possible := [sector for sector in own if self._may_be(sector, row)]):
            return None
        if named:
            if len(possible) == 1 < len(own):
                return Served(named.site, possible[0].sector)
            return named
        nearest = min(possible, key=lambda s: float(distance_m_between(s.lon, s.lat, row["lon"], row["lat"])))
        return Served(nearest.site, nearest.sector)

    @staticmethod
    def label(row: Row, name: str) -> str:
        pci = f"PCI {row['pci']:g}" if "pci" in row else ""
        parts = [name, pci, (row["technology"] or "").upper()]
        parts.append(f"{row['frequency_mhz']:g} MHz" if row["frequency_mhz"] else "")
        return ", ".join(filter(None, parts)) or "(none)"
