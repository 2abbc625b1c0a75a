"""One plan's folder of dated results, and the `latest` that points to the newest whole one."""

import os
import re
import shutil
import sys
from datetime import datetime
from pathlib import Path

from ...errors import InputError
from ...export.publish import SIDECARS, listed_files, read_manifest, remove_empty_subfolders

_DATED = re.compile(r"\d{4}-\d\d-\d\dT\d{6}Z(_\d+)?")


def new_folder(home: Path, now: datetime) -> Path:
    """Names sort by time, and hold no colon, which Windows forbids."""
    stamp = now.strftime("%Y-%m-%dT%H%M%SZ")
    taken = sorted(path.name for path in home.glob(f"{stamp}*"))
    return home / (f"{stamp}_{int(taken[-1].partition('_')[2] or 1) + 1:03d}" if taken else stamp)


def _link(link: Path, target: Path) -> None:
    try:
        link.symlink_to(target.name, target_is_directory=True)
    except OSError:  # Windows without the privilege, or a file system without links
        if sys.platform == "win32":
            import _winapi

            try:
                return _winapi.CreateJunction(str(target.resolve()), str(link))
            except OSError:
                pass
        shutil.copytree(target, link)


def _unlink(path: Path) -> None:
    if path.is_symlink():
        path.unlink()
    elif path.exists():
        try:
            path.rmdir()  # a junction
        except OSError:
            shutil.rmtree(path)


def recover(home: Path) -> None:
    """Clears what a killed run left."""
    if os.path.lexists(home / ".latest-old") and not os.path.lexists(home / "latest"):
        (home / ".latest-old").replace(home / "latest")
    for name in (".latest-new", ".latest-old"):
        _unlink(home / name)
    if (home / "latest").exists() and not read_manifest(home / "latest" / "summary.json"):
        raise InputError(f"{home / 'latest'} is not a result of covermap. Move it away, or choose another folder.")
    for folder in home.iterdir() if home.is_dir() else ():
        is_dated = _DATED.fullmatch(folder.name)
        if is_dated and not (folder / "summary.json").exists() and any(folder.glob(".covermap*")):
            shutil.rmtree(folder)


def move_latest(result: Path) -> None:
    home = result.parent
    _link(home / ".latest-new", result)
    try:
        (home / ".latest-new").replace(home / "latest")  # atomic where both are symbolic links
    except OSError:
        (home / "latest").replace(home / ".latest-old")
        (home / ".latest-new").replace(home / "latest")
        _unlink(home / ".latest-old")


def prune(newest: Path, keep: int) -> None:
    """Removes the files of all but the last `keep` results.

    Files that others put there stay, with their folder.
    """
    older = sorted(folder for folder in newest.parent.iterdir() if _DATED.fullmatch(folder.name) and folder != newest)
    results = [(folder, manifest) for folder in older if (manifest := read_manifest(folder / "summary.json"))]
    for folder, manifest in results[: max(len(results) - keep + 1, 0)]:
        for name in (*listed_files(manifest), "summary.json", ".covermap.lock"):
            for suffix in ("", *SIDECARS):
                (folder / (name + suffix)).unlink(missing_ok=True)
        remove_empty_subfolders(folder)
        if not any(folder.iterdir()):
            folder.rmdir()
