"""Public terrain and land-cover tiles, fetched once into the user's cache."""

import hashlib
import math
import os
import re
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from .. import limits
from ..arrays import Array
from ..errors import Concern, CovermapError, InputError, Warnings
from .sources import Source
from .transfer import fetch_once, is_sound

ADDRESSES = {
    "copernicus-30": "https://copernicus-dem-30m.s3.amazonaws.com",
    "copernicus-90": "https://copernicus-dem-90m.s3.amazonaws.com",
    "worldcover": "https://esa-worldcover.s3.eu-central-1.amazonaws.com/v200/2021/map",
}
_COPERNICUS = (
    "Produced using Copernicus WorldDEM-{} © DLR e.V. 2010-2014 and © Airbus Defence and Space GmbH 2014-2018 provided "
    "under COPERNICUS by the European Union and ESA; all rights reserved."
)
_CREDITS = {  # by the start of a file's name
    r"Copernicus_DSM_(COG_)?10_": _COPERNICUS.format(30),
    r"Copernicus_DSM_(COG_)?30_": _COPERNICUS.format(90),
    r"ESA_WorldCover_10m_(\d{4})_": r"© ESA WorldCover project \1 / Contains modified Copernicus Sentinel data (\1) "
    "processed by ESA WorldCover consortium.",
}
ABSENT_FOR_S = 12 * 3600  # then the server is asked again, so every night
ATTEMPTS = 4
FIRST_PAUSE_S = 0.5
Tile = tuple[int, int]  # the south-west corner: latitude, longitude


def credits_for(sources: Iterable[Source]) -> list[str]:
    """The notices that the data's licences ask for on whatever is made from them."""
    matches = ((re.match(start, source.file_name), text) for source in sources for start, text in _CREDITS.items())
    return sorted({match.expand(text) for match, text in matches if match})


def tiles_needed(lon: Array, lat: Array, radius_m: Array, size_deg: int) -> list[Tile]:
    """The tiles that each circle touches."""
    needed: set[Tile] = set()
    discs = zip(lon.tolist(), lat.tolist(), (radius_m / 110_500).tolist(), strict=True)
    for x, y, reach_deg in discs:
        narrowing = math.cos(math.radians(min(abs(y) + reach_deg, 89.9)))
        across_deg = min(reach_deg / narrowing, 180)
        first_south = int(max(y - reach_deg, -90) // size_deg) * size_deg
        for south in range(first_south, math.ceil(min(y + reach_deg, 90)), size_deg):
            first_west = int((x - across_deg) // size_deg) * size_deg
            for west in range(first_west, math.ceil(x + across_deg), size_deg):
                gap_x = max(west - x, x - west - size_deg, 0)
                gap_y = max(south - y, y - south - size_deg, 0)
                if math.hypot(gap_x * narrowing, gap_y) <= reach_deg:
                    needed.add((south, (west + 180) % 360 - 180))
    if len(needed) > limits.DOWNLOAD_TILES:
        raise InputError(
            f"The plan needs {len(needed):,} tiles; the limit is {limits.DOWNLOAD_TILES:,}. Set area.bounds."
        )
    return sorted(needed)


def cache_folder(warnings: Warnings) -> Path:
    from platformdirs import user_cache_path

    wanted = Path(os.environ.get("COVERMAP_DATA_DIR") or user_cache_path("covermap") / "tiles")
    try:
        wanted.mkdir(parents=True, exist_ok=True)
    except OSError:
        import atexit
        import shutil

        warnings.add(
            Concern.DOWNLOAD,
            f"{wanted} cannot be made, so tiles are fetched for this run alone. Set COVERMAP_DATA_DIR.",
        )
        wanted = Path(tempfile.mkdtemp(prefix="covermap-tiles-"))
        atexit.register(shutil.rmtree, wanted, ignore_errors=True)
    return wanted


class Fetcher:
    def __init__(self, base_url: str | None, warnings: Warnings) -> None:
        self.base_url = base_url
        self.folder = cache_folder(warnings)
        self.warnings = warnings
        self.is_offline = False
        self.absent: list[Path] = []

    def fetch(self, service: str, name: str) -> Path | None:
        """None if the server says that there is no such tile."""
        base_url = (self.base_url or ADDRESSES[service]).rstrip("/")
        target = self.folder / hashlib.sha256(base_url.encode()).hexdigest()[:12] / Path(name).name
        url = f"{base_url}/{name}"
        marker = target.with_suffix(".absent")
        if target.is_file() and is_sound(target):
            return target
        was_absent = marker.exists() and not target.exists()
        if was_absent and (self.is_offline or 0 <= time.time() - marker.stat().st_mtime < ABSENT_FOR_S):
            return None
        from tenacity import Retrying, retry_if_exception_type, stop_after_attempt, wait_exponential

        failures = (OSError, InputError)
        pauses = wait_exponential(FIRST_PAUSE_S)
        retrying = Retrying(
            stop=stop_after_attempt(1 if was_absent else ATTEMPTS),
            wait=pauses,
            retry=retry_if_exception_type(failures),
            reraise=True,
        )
        try:
            if retrying(fetch_once, url, target):
                return target
        except failures as error:
            if was_absent:  # a run whose tiles are all at hand needs no network
                self.is_offline = True
                self.warnings.add(
                    Concern.DOWNLOAD,
                    f"{base_url} does not answer, so the tiles that it lacked before are taken as lacking.",
                )
                return None
            raise CovermapError(
                f"{url} could not be downloaded in {ATTEMPTS} attempts: {error}. Try again later, give a "
                "mirror as base_url, or use local files."
            ) from error
        self.absent.append(marker)
        return None

    def fetch_all(
        self,
        tiles: list[Tile],
        fetch: Callable[[Tile], Path | None],
    ) -> dict[Tile, Path | None]:
        found = {tile: fetch(tile) for tile in tiles}
        if not any(found.values()):
            # Far likelier a wrong address or position than a network wholly at sea, so it is not
            # remembered.
            raise InputError(
                f"{self.base_url or 'The service'} has none of the tiles that the plan needs. Check base_url, and "
                "that the sites' latitudes and longitudes are on land."
            )
        for marker in self.absent:
            with suppress(OSError):
                marker.parent.mkdir(parents=True, exist_ok=True)
                marker.touch()
        return found


def _corner(tile: Tile) -> tuple[str, str]:
    return f"{'NS'[tile[0] < 0]}{abs(tile[0]):02d}", f"{'EW'[tile[1] < 0]}{abs(tile[1]):03d}"


def copernicus(service: str, base_url: str | None, tiles: list[Tile], warnings: Warnings) -> dict[Tile, Path | None]:
    """Each tile's file, or None for sea. GLO-30 withholds some land; GLO-90 has it all."""
    fetcher = Fetcher(base_url, warnings)

    def fetch(tile: Tile) -> Path | None:
        for candidate in dict.fromkeys((service, "copernicus-90")):
            arc_seconds = 1 if "30" in candidate else 3
            name = "Copernicus_DSM_COG_{}0_{}_00_{}_00_DEM".format(arc_seconds, *_corner(tile))
            if path := fetcher.fetch(candidate, f"{name}/{name}.tif"):
                if candidate != service:
                    warnings.add(
                        Concern.DOWNLOAD,
                        f"Copernicus withholds tile {''.join(_corner(tile))} at 30 m; its 90 m tile is used.",
                    )
                return path
        return None

    return fetcher.fetch_all(tiles, fetch)


def worldcover(base_url: str | None, tiles: list[Tile], warnings: Warnings) -> list[Path]:
    fetcher = Fetcher(base_url, warnings)
    name = "ESA_WorldCover_10m_2021_v200_{}{}_Map.tif"
    found = fetcher.fetch_all(tiles, lambda tile: fetcher.fetch("worldcover", name.format(*_corner(tile))))
    return [path for path in found.values() if path]
