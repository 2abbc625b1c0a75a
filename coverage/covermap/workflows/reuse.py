"""Finished result folders in the cache, for plans in which nothing has changed."""

import json
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..engine import Engine
from ..engine.cache import Cache, code_version, digest
from ..errors import Concern, Doubt, log, some_of
from ..export.publish import files_in, listed_files, remove_empty_subfolders
from ..figures.summary import missed_targets
from ..study.study import Study, checksum


def key_of(engine: Engine) -> str | None:
    """None if a raster draws on something that cannot be watched, such as a server."""
    donors = [link.donor.name for link in engine.links]  # finding them may open more rasters
    study = engine.study
    backend = engine.resources.backend
    if unwatched := [source.label for source in study.sources if not source.is_watched]:
        text = "Changes behind %s cannot be seen, so only masts come from the cache."
        log.info(text, some_of(unwatched))
        return None
    plan, regions = study.plan, study.regions
    settings = plan.settings.model_dump(), plan.settings.model_dump(exclude_unset=True)
    # Vector files have parts that no list names, such as a GeoPackage's journal, so what was read
    # from them counts.
    sectors = [
        (
            sector.describe(),
            sector.server_id,
            sector.cellular,
            sector.attributes,
            sector.load,
            sector.spectrum,
            sector.pci,
        )
        for sector in (*plan.sectors, *plan.relays)
    ]
    outlines = [regions.names, *(shape.wkb for shape in regions.shapes)] if regions else []
    common = code_version(), backend.name, backend.variant, plan.name, donors
    return digest([common, *settings, study.checksums, study.sources, sectors, *outlines, study.warnings])


def keep(cache: Cache, key: str, folder: Path, summary: Mapping[str, Any]) -> None:
    if not cache.admits(sum((folder / name).stat().st_size for name in files_in(folder))):
        return
    part = cache.aside()
    try:
        shutil.copytree(folder, part)
        (part / "figures.json").write_text(json.dumps(summary))
        (part / "index.json").write_text(
            json.dumps({name: checksum(part / name, quick=True) for name in files_in(part)})
        )
        shutil.rmtree(cache.folder / key, ignore_errors=True)
        part.replace(cache.folder / key)
    except OSError as error:
        cache.give_up(part, error)


def restore(
    cache: Cache, key: str, folder: Path, study: Study, previous: Mapping[str, Any] | None
) -> dict[str, Any] | None:
    """Copies a kept result into the empty `folder`, and returns its summary; None if there is no
    sound one."""
    try:
        index = json.loads((cache.folder / key / "index.json").read_bytes())
        for name, expected in zip(listed_files({"files": index}), index.values(), strict=True):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            copy = shutil.copyfile(cache.folder / key / name, folder / name)
            if checksum(copy, quick=True) != expected:
                raise ValueError(f"{name} is damaged")
        summary: dict[str, Any] = json.loads((folder / "figures.json").read_bytes())
        (folder / "figures.json").unlink()
        missed = missed_targets(study.plan.settings.targets, summary, previous)
        if summary["missed_targets"] != missed:
            raise ValueError("the report names other missed targets")
    except (OSError, ValueError, AttributeError):
        for name in files_in(folder):
            (folder / name).unlink()
        remove_empty_subfolders(folder)
        return None
    cache.touch(key)
    log.info("Nothing has changed: the result comes from the cache.")
    study.warnings.add_all(map(Doubt, map(Concern, summary["warning_kinds"]), summary["warnings"]))
    masts = summary["masts_computed"] + summary["masts_from_cache"]
    return summary | {"masts_computed": 0, "masts_from_cache": masts}
