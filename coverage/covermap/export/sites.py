"""The signal of each site alone."""

import re
import unicodedata
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from ..engine.map.compute import Map, signal_alone
from ..engine.store import Store
from ..geo.grid import Window
from ..inputs.plan import Plan
from ..layers import Raster

LONGEST_BYTES = 100
# No file may have these names on Windows.
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)", re.IGNORECASE)


def safe_names(sites: Sequence[str]) -> dict[str, str]:
    """For files. A name that had to change, or that differs only in case, gets a checksum."""
    plain = {site: unicodedata.normalize("NFC", site) for site in sites}
    plain = {site: re.sub(r"[^\w .()+-]|^[ .-]|[ .]$", "_", name) for site, name in plain.items()}
    plain = {site: name.encode()[:LONGEST_BYTES].decode(errors="ignore") for site, name in plain.items()}
    times = Counter(name.casefold() for name in plain.values())
    files = {}
    for site, name in plain.items():
        if name != site or times[name.casefold()] > 1 or _DEVICES.fullmatch(name.partition(".")[0].strip()):
            name = f"{name.replace('.', '_')}~{zlib.crc32(site.encode()):08x}"
        files[site] = name
    return files


def site_files(plan: Plan) -> dict[str, str]:
    """By site, a path with no suffix."""
    names = safe_names(sorted({s.site for s in plan.sectors}))
    return {site: f"site_signal/{name}" for site, name in names.items()}


def each_site(result: Map, signal: Raster, folder: Path) -> Iterator[tuple[Store, Raster]]:
    """Each is swept again by itself, so that only one is held at a time.

    Its layer is named by its path.
    """
    study = result.study
    files = site_files(result.study.plan)
    masts_of = defaultdict(list)
    for mast in study.masts:
        masts_of[mast.first.site].append(mast)
    (folder / "site_signal").mkdir(exist_ok=True)
    for site, masts in sorted(masts_of.items()):
        window = Window.union(mast.frame.reach for mast in masts) & study.grid.window
        with TemporaryDirectory(dir=folder.parent) as scratch:
            resources = replace(result.resources, scratch=partial(Path, scratch))
            store = signal_alone(study, resources, masts, window)
            yield store, replace(signal, name=files[site], title=site, group="Each site", visible=False)
