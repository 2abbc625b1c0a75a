"""The table of land-cover classes: a preset, a file or the plan's own, with the plan's
overrides."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ..errors import Concern, InputError, Warnings, did_you_mean
from ..geo.gdal_files import opened
from ..geo.landcover import ALIASES, NO_CODE, PRESETS, Cover, has_worldcover_colours
from .checks.pairings import reads_surface
from .columns import COVER_COLUMNS
from .settings import RAY_TRACING, Settings
from .tables import Kind, read_table


def is_surface_model(settings: Settings) -> bool:
    """Whether the terrain's heights already hold trees and buildings, as Copernicus and SRTM do."""
    if "surface_model" in settings.terrain.model_fields_set:
        return settings.terrain.surface_model
    marks = ("copernicus", ".hgt", "srtm", "dsm")
    return any(mark in str(settings.terrain.source).lower() for mark in marks)


def _from_file(path: Path, settings: Settings, warnings: Warnings) -> dict[int, Cover]:
    unmapped = settings.model_copy(update={"columns": {}})
    table = read_table(path, str(path), Kind(COVER_COLUMNS, ("code",)), unmapped, warnings)
    classes = {}
    for place, row, _ in list(table.sound()):
        code = row.pop("code")
        if code % 1 or code in classes:
            table.fault(place, f"the code {code:g} must be a whole number, and come once", "code")
        classes[int(code)] = Cover(**row)
    table.settle(False, warnings)
    return classes


def read_classes(
    settings: Settings, files: Mapping[str, Sequence[Path]], origin: str, warnings: Warnings
) -> dict[int, Cover]:
    clutter = settings.clutter
    file = next(iter(files.get("clutter.classes", [])), None)
    given = clutter.classes
    is_named = "worldcover" in str(clutter.source).lower()
    if given is None and (is_named or all(map(has_worldcover_colours, files["clutter.source"]))):
        given = "worldcover"
    if given is None:
        for path in filter(Path.is_file, files["clutter.source"]):
            if path.suffix.lower() in (".geojson", ".shp", ".fgb", ".kml", ".las", ".laz"):
                with opened(path):  # it says what the file is
                    pass
        raise InputError(f"{origin}: clutter.classes must say what the codes mean: {', '.join(PRESETS)}, or a table.")
    is_preset = isinstance(given, str) and given in PRESETS
    if file:
        classes = _from_file(file, settings, warnings)
    else:
        classes = dict(PRESETS[str(given)]) if is_preset else {}
    if is_preset and not clutter.heights:
        classes = {code: cover._replace(height_m=0.0) for code, cover in classes.items()}
    aliases = ALIASES.get(str(given), {})
    stated = given if isinstance(given, dict) else {}
    for key, entries in (("classes", stated), ("overrides", clutter.overrides)):
        for code, entry in entries.items():
            if not (code.isdecimal() and int(code) < NO_CODE):
                hint = did_you_mean(code, PRESETS)
                raise InputError(f"{origin}: clutter.{key}.{code}: a class is named by its code in the raster.{hint}")
            meant = int(code) if int(code) in classes else aliases.get(int(code), -1)
            changes = entry.model_dump(exclude_none=True)
            classes[int(code)] = classes.get(meant, Cover())._replace(**changes)
    if clutter.heights is False:
        return {code: cover._replace(height_m=0.0) for code, cover in classes.items()}
    is_traced = settings.propagation.model == RAY_TRACING
    is_read = is_traced or reads_surface(settings, settings.propagation.model)
    if is_read and clutter.loss_model == "none" and any(cover.height_m for cover in classes.values()):
        if settings.terrain.surface_model or "copernicus" in str(settings.terrain.source).lower():
            if is_surface_model(settings):
                raise InputError(
                    f"{origin}: the terrain is a surface model that already holds trees and buildings, so land-cover "
                    "heights would count them twice. Set clutter.heights = false, or use bare-earth terrain."
                )
        elif is_surface_model(settings):
            warnings.add(
                Concern.LAND_COVER,
                "The terrain looks like SRTM or another surface model, which holds part of the trees' height, so "
                "land-cover heights may count them twice. Set clutter.heights = false, "
                "or terrain.surface_model = false.",
            )
    return classes
