"""Public terrain and land-cover tiles, fetched once into the user's cache."""

import hashlib
import math
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from .. import limits, progress
from ..arrays import Array
from ..errors import CovermapError, InputError, Warnings
from .sources import opened

ADDRESSES = {
    "copernicus-30": "https://copernicus-dem-30m.s3.amazonaws.com",
    "copernicus-90": "https://copernicus-dem-90m.s3.amazonaws.com",
    "worldcover": "https://esa-worldcover.s3.eu-central-1.amazonaws.com/v200/2021/map",
}
TIMEOUT_S = 30
ATTEMPTS = 4
FIRST_PAUSE_S = 0.5
Tile = tuple[int, int]  # the south-west corner: latitude, longitude


def tiles_needed(lon: Array, lat: Array, radius_m: Array, size_deg: int) -> list[Tile]:
    """The tiles that each circle touches."""
    needed: set[Tile] = set()
    for x, y, reach_deg in zip(lon.tolist(), lat.tolist(), (radius_m / 110_500).tolist(), strict=True):
        narrowing = math.cos(math.radians(min(abs(y) + reach_deg, 89.9)))
        across_deg = min(reach_deg / narrowing, 180)
        for south in range(
            int(max(y - reach_deg, -90) // size_deg) * size_deg, math.ceil(min(y + reach_deg, 90)), size_deg
        ):
            for west in range(int((x - across_deg) // size_deg) * size_deg, math.ceil(x + across_deg), size_deg):
                gap_x, gap_y = max(west - x, x - west - size_deg, 0), max(south - y, y - south - size_deg, 0)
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

        warnings.add(f"{wanted} cannot be made, so tiles are fetched for this run alone. Set COVERMAP_DATA_DIR.")
        wanted = Path(tempfile.mkdtemp(prefix="covermap-tiles-"))
        atexit.register(shutil.rmtree, wanted, ignore_errors=True)
    return wanted


def _fetch_once(url: str, target: Path) -> bool:
    import requests

    with requests.get(url, stream=True, timeout=TIMEOUT_S) as reply:
        if reply.status_code == 404:
            return False
        reply.raise_for_status()
        target.parent.mkdir(parents=True, exist_ok=True)
        for leftover in target.parent.glob("*.part"):
            if time.time() - leftover.stat().st_mtime > 86_400:
                leftover.unlink(missing_ok=True)
        part = target.with_name(f"{target.name}.{os.getpid()}.part")
        try:
            size = int(reply.headers.get("Content-Length", 0))
            with part.open("wb") as file, progress.task(f"Downloading {target.name}", size) as advance:
                for chunk in reply.iter_content(1 << 20):
                    advance(file.write(chunk))
            with opened(part) as data:  # a proxy's error page, or a body cut off with no length given
                for _, window in list(data.block_windows(1))[-1 if size else 0 :]:
                    data.read(1, window=window)
            part.replace(target)
        finally:
            part.unlink(missing_ok=True)
    return True


class Fetcher:
    def __init__(self, base_url: str | None, warnings: Warnings) -> None:
        self.base_url, self.folder = base_url, cache_folder(warnings)
        self.absent: list[Path] = []

    def fetch(self, service: str, name: str) -> Path | None:
        """None if the server says that there is no such tile."""
        base_url = (self.base_url or ADDRESSES[service]).rstrip("/")
        target = self.folder / hashlib.sha256(base_url.encode()).hexdigest()[:12] / Path(name).name
        if target.is_file():
            return target
        if target.with_suffix(".absent").exists():
            return None
        from tenacity import Retrying, retry_if_exception_type, stop_after_attempt, wait_exponential

        failures = (OSError, InputError)
        pauses = wait_exponential(FIRST_PAUSE_S)
        retrying = Retrying(
            stop=stop_after_attempt(ATTEMPTS), wait=pauses, retry=retry_if_exception_type(failures), reraise=True
        )
        try:
            if retrying(_fetch_once, f"{base_url}/{name}", target):
                return target
        except failures as error:
            raise CovermapError(
                f"{base_url}/{name} could not be downloaded in {ATTEMPTS} attempts: {error}. Try again later, give a "
                "mirror as base_url, or use local files."
            ) from error
        self.absent.append(target.with_suffix(".absent"))
        return None

    def fetch_all(self, tiles: list[Tile], fetch: Callable[[Tile], Path | None]) -> dict[Tile, Path | None]:
        found = {tile: fetch(tile) for tile in tiles}
        if not any(found.values()):
            # Far likelier a wrong address or position than a network wholly at sea, so it is not remembered.
            raise InputError(
                f"{self.base_url or 'The service'} has none of the tiles that the plan needs. Check base_url, and "
                "that the sites' latitudes and longitudes are on land."
            )
        for marker in self.absent:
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
            name = "Copernicus_DSM_COG_{}0_{}_00_{}_00_DEM".format(1 if "30" in candidate else 3, *_corner(tile))
            if path := fetcher.fetch(candidate, f"{name}/{name}.tif"):
                if candidate != service:
                    warnings.add(f"Copernicus withholds tile {''.join(_corner(tile))} at 30 m; its 90 m tile is used.")
                return path
        return None

    return fetcher.fetch_all(tiles, fetch)


def worldcover(base_url: str | None, tiles: list[Tile], warnings: Warnings) -> list[Path]:
    fetcher = Fetcher(base_url, warnings)
    name = "ESA_WorldCover_10m_2021_v200_{}{}_Map.tif"
    found = fetcher.fetch_all(tiles, lambda tile: fetcher.fetch("worldcover", name.format(*_corner(tile))))
    return [path for path in found.values() if path]
