"""Putting a finished result in place, so that a failed or killed run leaves the previous one whole.

Files are written in a work folder inside the target, then renamed. A journal lets the next run undo
a kill that came between two renames. The manifest, a JSON file that lists the others, says which
files are covermap's.
"""

import json
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ..errors import CovermapError, InputError
from ..version import __version__

FORMAT_VERSION = 1
LOCK_WAIT_S = 3
SUBFOLDERS = ("site_signal", "carriers/*")
# What QGIS and SQLite leave beside a file.
SIDECARS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")


def read_manifest(path: Path) -> dict[str, Any] | None:
    """None if there is none, or it is not covermap's."""
    try:
        manifest = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
    return manifest if isinstance(manifest, dict) and "covermap_version" in manifest else None


def _is_in_subfolder(path: PurePosixPath) -> bool:
    return (
        ".." not in path.parts
        and any(PurePosixPath("/", path.parent).match(f"/{form}") for form in SUBFOLDERS)
        and not path.is_absolute()
    )


def listed_files(manifest: Mapping[str, Any]) -> list[str]:
    """Whatever a manifest says, nothing outside its folder and the subfolders that
    covermap makes."""
    paths = (PurePosixPath(str(name).replace("\\", "/")) for name in manifest.get("files", []))
    return [path.as_posix() if _is_in_subfolder(path) else path.name for path in paths if path.name != ".."]


def files_in(folder: Path) -> list[str]:
    return sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file())


def remove_empty_subfolders(folder: Path) -> None:
    for path in (path for form in (*SUBFOLDERS, "carriers") for path in folder.glob(form)):
        with suppress(OSError):
            path.rmdir()


def start_flushing(file: IO[bytes]) -> None:
    """Asks the system to write a file out now, so that publishing need not wait for it."""
    file.flush()
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _move(name: str, source: Path, target: Path) -> None:
    (target / name).parent.mkdir(parents=True, exist_ok=True)
    (source / name).replace(target / name)


def _plain(number: Any) -> Any:
    """Python users may give NumPy's numbers as options."""
    return number.item()


def write_json(path: Path, document: dict[str, Any]) -> None:
    stamped = {"format_version": FORMAT_VERSION, "covermap_version": __version__, **document}
    text = json.dumps(stamped, indent=1, ensure_ascii=False, allow_nan=False, default=_plain)
    path.write_text(text + "\n", encoding="utf-8")


@contextmanager
def written_aside(path: Path) -> Iterator[Path]:
    """For a single file: yields a name to write to, which then replaces `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_name(f".{secrets.token_hex(6)}.part{path.suffix}")
    try:
        yield part
        part.replace(path)
    finally:
        part.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The operating system holds the lock, so it ends with the process that took it."""
    from filelock import FileLock, Timeout

    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError) as error:
        raise InputError(f"{folder}: is a file, or inside one. Give a folder for the results.") from error
    lock = FileLock(folder / ".covermap.lock", timeout=LOCK_WAIT_S)
    try:
        lock.acquire()
    except Timeout as error:
        raise CovermapError(f"Another run is writing to {folder}. Wait for it, or choose another folder.") from error
    try:
        yield
    finally:
        lock.release()


class Publication:
    def __init__(self, folder: Path, manifest: str) -> None:
        self.folder = folder
        self.manifest = manifest
        self.work = folder / ".covermap-work"
        self.staging = self.work / "new"
        self.old = self.work / "old"
        self.journal = self.work / "journal.json"

    def scratch(self) -> Path:
        (self.work / "scratch").mkdir(exist_ok=True)
        return self.work / "scratch"

    def previous(self) -> dict[str, Any] | None:
        return read_manifest(self.folder / self.manifest)

    def _owned(self) -> list[str]:
        previous = self.previous()
        return [self.manifest, *listed_files(previous)] if previous else []

    def refuse_strangers(self, names: Iterable[str]) -> None:
        owned = set(self._owned())
        if strangers := [
            name for name in (*names, self.manifest) if name not in owned and os.path.lexists(self.folder / name)
        ]:
            raise InputError(
                f"{self.folder} holds {', '.join(strangers)}, which no {self.manifest} there lists as covermap's. "
                "Move that away, or choose another folder."
            )

    def roll_back(self) -> None:
        if self.journal.exists():
            for name in json.loads(self.journal.read_bytes()):
                if not (self.staging / name).exists():
                    with suppress(FileNotFoundError):
                        _move(name, self.folder, self.staging)
            for name in files_in(self.old):
                _move(name, self.old, self.folder)
            self.journal.unlink()
            remove_empty_subfolders(self.folder)
        shutil.rmtree(self.work, ignore_errors=True)

    def commit(self, document: dict[str, Any]) -> None:
        """Adds the manifest to what has been written in `staging`, and moves it all into place."""
        names = files_in(self.staging)
        self.refuse_strangers(names)
        write_json(self.staging / self.manifest, {**document, "files": names})
        names.append(self.manifest)
        for name in names:
            with (self.staging / name).open("r+b") as file:
                os.fsync(file.fileno())
        stale = [name + suffix for name in self._owned() for suffix in ("", *SIDECARS)]
        stale = [name for name in dict.fromkeys(stale) if (self.folder / name).is_file()]
        self.old.mkdir()
        with written_aside(self.journal) as part:
            part.write_text(json.dumps(names))
        try:
            for name in stale:
                _move(name, self.folder, self.old)
            for name in names:
                _move(name, self.staging, self.folder)
        except PermissionError as error:
            raise CovermapError(
                f"{error.filename} is in use, so the previous result stays. Close it and run again."
            ) from error
        self.journal.unlink()
        if any("/" in name for name in stale):
            remove_empty_subfolders(self.folder)


@contextmanager
def publishing(folder: Path, manifest: str = "summary.json") -> Iterator[Publication]:
    """Leaves nothing behind unless `commit` is called."""
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    publication = Publication(folder, manifest)
    try:
        with locked(folder):
            publication.roll_back()
            publication.staging.mkdir(parents=True, exist_ok=True)
            try:
                yield publication
            finally:
                publication.roll_back()
    finally:
        with suppress(OSError):
            if made and [file.name for file in folder.iterdir()] in ([], [".covermap.lock"]):
                (folder / ".covermap.lock").unlink(missing_ok=True)
                for path in made:
                    path.rmdir()
