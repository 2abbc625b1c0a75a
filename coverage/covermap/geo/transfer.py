"""One attempt to download one raster, which ends with a sound file or with none."""

import hashlib
import os
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import xxhash

from .. import progress
from ..errors import InputError
from .gdal_files import opened

TIMEOUT_S = 30.0
SLOWEST_BYTES_PER_S = 10_000  # over any stretch of TIMEOUT_S
_NOT_FOUND = -1


def _listen(url: str, news: queue.Queue[int | bytes | Exception], is_dropped: threading.Event) -> None:
    """Passes on the length, then the body in pieces, then b""."""
    import requests

    try:
        with requests.get(url, stream=True, timeout=TIMEOUT_S) as reply:
            if reply.status_code == 404:
                return news.put(_NOT_FOUND)
            reply.raise_for_status()
            news.put(int(reply.headers.get("Content-Length", 0)))
            for piece in reply.iter_content(1 << 16):
                if is_dropped.is_set():
                    return None
                news.put(piece)
        news.put(b"")
    except Exception as error:
        news.put(error)


def _received(url: str) -> Iterator[int | bytes]:
    """A socket's time-out starts again with every byte, so a thread of its own listens while this
    one keeps time."""
    news = queue.Queue[int | bytes | Exception]()
    is_dropped = threading.Event()
    threading.Thread(target=_listen, args=(url, news, is_dropped), daemon=True).start()
    deadline = time.monotonic() + TIMEOUT_S
    count = 0
    try:
        while True:
            item = news.get(timeout=max(deadline - time.monotonic(), 0))
            if isinstance(item, Exception):
                raise OSError(str(item)) from item
            if item == b"":
                return
            yield item
            count += len(item) if isinstance(item, bytes) else 0
            if count >= SLOWEST_BYTES_PER_S * TIMEOUT_S:
                deadline = time.monotonic() + TIMEOUT_S
                count = 0
    except queue.Empty:
        raise TimeoutError(f"it came at under {SLOWEST_BYTES_PER_S // 1000} kB/s for {TIMEOUT_S:g} s") from None
    finally:
        is_dropped.set()


def _read_through(path: Path) -> None:
    """Raises InputError for a proxy's error page, a body that was cut off, or a damaged block."""
    import rasterio

    with rasterio.Env(GDAL_CACHEMAX=32_000_000), opened(path) as data:
        for _, window in data.block_windows(1):
            data.read(1, window=window)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, xxhash.xxh3_128).hexdigest()


def is_sound(path: Path) -> bool:
    """A tile is read through once. From then on its digest, kept beside it, shows any damage."""
    seal = path.with_suffix(".sound")
    try:
        if seal.is_file() and seal.read_text("ascii", "replace") == _digest(path):
            return True
        _read_through(path)
    except (OSError, InputError):
        return False
    with suppress(OSError):  # the folder may be another user's
        seal.write_text(_digest(path))
    return True


def fetch_once(url: str, target: Path) -> bool:
    """False if the server says that there is no such file."""
    pieces = _received(url)
    size = next(pieces)
    if size == _NOT_FOUND:
        return False
    assert isinstance(size, int)
    target.parent.mkdir(parents=True, exist_ok=True)
    for leftover in target.parent.glob("*.part"):
        with suppress(OSError):
            if time.time() - leftover.stat().st_mtime > 86_400:
                leftover.unlink()
    part = target.with_name(f"{target.name}.{os.getpid()}.part")
    try:
        with part.open("wb") as file, progress.task(f"Downloading {target.name}", size) as advance:
            for piece in pieces:
                assert isinstance(piece, bytes)
                advance(file.write(piece))
        _read_through(part)
        target.with_suffix(".sound").write_text(_digest(part))
        part.replace(target)
    finally:
        part.unlink(missing_ok=True)
    return True
