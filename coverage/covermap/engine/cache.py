"""Results kept for later. Between runs, each is under a digest of everything that it depends on."""

import mmap
import os
import shutil
import threading
import time
from collections import OrderedDict
from collections.abc import Collection, Iterable
from contextlib import suppress
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from uuid import uuid4

import numpy as np
import xxhash

from ..arrays import Array
from ..errors import Concern, InputError, option, warn
from ..geo.grid import Window
from ..limits import CACHE_MB
from ..study.land import blocks_needed
from ..sweep.work import Sweep, Tile
from ..version import __version__

_DIGEST_BYTES = 16
_FOLDED_FIELDS = (  # of a sector: they bear on the tally, and not on its patch
    *("server", "site", "channel", "transmit_dbm", "noise_dbm"),
    *("donor_probability", "indoor_sigma_db", "shift", "rssi_share", "carrier", "load"),
)


def digest(parts: Iterable[object]) -> str:
    hasher = xxhash.xxh3_128()
    for part in parts:
        data = (
            part.tobytes() if isinstance(part, np.ndarray) else part if isinstance(part, bytes) else repr(part).encode()
        )
        hasher.update(len(data).to_bytes(8, "little"))
        hasher.update(data)
    return hasher.hexdigest()


@cache
def versions() -> dict[str, str]:
    """A digest of every line of covermap, and the versions of the libraries that shape
    its results."""
    import pyproj
    import rasterio

    package = Path(__file__).parents[1]
    kernels = Path(str(files("covermap.kernels")))
    sources = [path for path in package.rglob("*") if path.suffix in (".py", ".j2") and kernels not in path.parents]
    sources += [path for path in kernels.rglob("*") if path.suffix in (".h", ".cu", ".cpp")]
    # Neither the order of folders nor line endings may matter: they differ between machines.
    digests = (digest([path.name, path.read_bytes().replace(b"\r\n", b"\n")]) for path in sources)
    code = digest(sorted(digests))
    return {
        "covermap": f"{__version__} ({code[:12]})",
        "NumPy": np.__version__,
        "GDAL": rasterio.__gdal_version__,
        "PROJ": pyproj.proj_version_str,
    }


@cache
def code_version() -> str:
    """Also changes with the compiled module, since another compiler may round differently."""
    native = find_spec("covermap._native")
    build = [versions(), Path(native.origin).read_bytes() if native and native.origin else b""]
    return digest(build)


class PatchKeys:
    """Keys for the patches of one tile.

    Ids and places within the tile are left out, so that adding a site to a network leaves the
    others' keys alone.
    """

    def __init__(self, tile: Tile, backend: str) -> None:
        self.tile = tile
        self.shared = tile.shared.copy()
        self.shared["width"] = self.shared["height"] = 0
        self.common = (code_version(), backend, tile.settings.propagation.diffraction)
        self.blocks = dict[Window, str]()

    def _land(self, block: Window) -> str:
        if block not in self.blocks:
            planes = self.tile.land_arrays().values()
            arrays = {id(values): values for values in planes if values.ndim == 2}.values()
            self.blocks[block] = digest(values[block.within(self.tile.land.window)] for values in arrays)
        return self.blocks[block]

    def of(self, sweep: Sweep) -> str:
        record = sweep.record.copy()
        sectors = sweep.sectors.copy()
        correction = sweep.mast.correction
        for name in ("col", "row", "left", "top"):
            record[name] = 0
        for name in _FOLDED_FIELDS:
            sectors[name] = 0
        local = (correction.knots, correction.covariance) if correction else ()
        land = map(self._land, blocks_needed([sweep.mast], sweep.window))
        return digest(
            [self.common, self.shared, record, sectors, sweep.mast.cell, sweep.window, sweep.patterns_db, *local, *land]
        )


class Patches:
    """Masts' whole patches in memory, for a map that is made again.

    They hold for one land and one plan's settings.
    """

    def __init__(self, most_bytes: float) -> None:
        self.most_bytes = most_bytes
        self.held_bytes = 0
        self._kept: OrderedDict[object, tuple[Window, Array]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, sweep: Sweep) -> Array | None:
        """The part that the sweep would give."""
        with self._lock:
            window, patch = self._kept.get(sweep.mast.patch_key, (None, None))
            if window is None or patch is None or sweep.window & window != sweep.window:
                return None
            self._kept.move_to_end(sweep.mast.patch_key)
        return patch[:, *sweep.window.within(window)]

    def keep(self, sweep: Sweep, patch: Array) -> None:
        with self._lock:
            self._drop(sweep.mast.patch_key)
            self._kept[sweep.mast.patch_key] = sweep.window, patch.copy()
            self.held_bytes += patch.nbytes
            while self.held_bytes > self.most_bytes:
                self._drop(next(iter(self._kept)))

    def _drop(self, key: object) -> None:
        if key in self._kept:
            self.held_bytes -= self._kept.pop(key)[1].nbytes

    def keep_only(self, keys: Collection[object]) -> None:
        with self._lock:
            for key in self._kept.keys() - keys:
                self._drop(key)


class Cache:
    """A folder that several runs may share.

    Entries appear by renaming, and are verified when read.
    """

    def __init__(self, folder: Path, limit_mb: float = CACHE_MB) -> None:
        self.folder = folder.absolute() / "covermap-cache"
        self.limit_bytes = limit_mb * 1e6
        self.written_bytes = 0
        self.has_failed = False
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{option('cache')} {folder}: cannot be made ({error.strerror}). Choose a writable folder."
            ) from error

    def has(self, key: str) -> bool:
        return (self.folder / key).exists()

    def touch(self, key: str) -> None:
        with suppress(OSError):
            os.utime(self.folder / key)

    def load(self, key: str) -> memoryview | None:
        with suppress(OSError, ValueError), (self.folder / key).open("rb") as file:
            data = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
            if xxhash.xxh3_128_digest(data[:-_DIGEST_BYTES]) == data[-_DIGEST_BYTES:]:
                self.touch(key)
                return data[:-_DIGEST_BYTES]
        return None

    def load_patch(self, key: str, shape: tuple[int, ...]) -> Array | None:
        data = self.load(key)
        return None if data is None else np.frombuffer(data, np.uint16).reshape(shape)

    def aside(self) -> Path:
        return self.folder / f"{uuid4().hex}.part"

    def admits(self, size_bytes: int) -> bool:
        """A run that alone outgrows the limit keeps its first entries, which the next run will ask
        for first."""
        self.written_bytes += size_bytes
        return not self.has_failed and self.written_bytes <= self.limit_bytes

    def give_up(self, part: Path, error: OSError) -> None:
        self.has_failed = True
        _remove(part)
        warn(
            Concern.MACHINE,
            f"The cache in {self.folder} cannot be written ({error.strerror}); the run goes on without it.",
        )

    def save(self, key: str, data: memoryview) -> None:
        if self.admits(data.nbytes):
            part = self.aside()
            try:
                with part.open("wb") as file:
                    file.write(data)
                    file.write(xxhash.xxh3_128_digest(data))
                part.replace(self.folder / key)
            except OSError as error:
                self.give_up(part, error)

    def trim(self) -> None:
        """Removes the entries that were used longest ago, down to the limit, and what killed runs
        left."""
        entries = []
        for entry in self.folder.iterdir():
            with suppress(OSError):
                members = entry.rglob("*") if entry.is_dir() else [entry]
                size_bytes = sum(file.stat().st_size for file in members)
                entries.append((entry.stat().st_mtime, size_bytes, entry))
        kept_bytes = 0
        for used, size_bytes, entry in sorted(entries, reverse=True):
            kept_bytes += size_bytes
            is_full = kept_bytes > self.limit_bytes
            if is_full or (entry.suffix == ".part" and time.time() - used > 600):
                _remove(entry)
        if self.written_bytes > self.limit_bytes:
            needed_mb = self.written_bytes / 1e6
            warn(
                Concern.MACHINE,
                f"This plan needs {needed_mb:.0f} MB of cache, more than its limit. Raise {option('cache_mb')}.",
            )


def _remove(entry: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
