"""A plan: its settings and tables, read and checked together."""

import os
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from ..errors import Doubt, InputError, Warnings, did_you_mean, some_of
from ..geo.download import ADDRESSES
from ..geo.landcover import PRESETS, Cover
from ..layers import DEFAULT_OUTPUTS, RELAY_OUTPUTS
from ..radio.antenna import Antenna
from ..radio.models.p1546 import WHERE_TO_GET
from . import field_curves, plan_file
from .checks import consistency, pairings, slips
from .correction import Correction, read_corrections
from .cover_classes import read_classes
from .patterns import Library, PatternChoice
from .sectors import Sector
from .settings import PATH_KEYS, Settings
from .site_table import SectorTable, read_sectors

T = TypeVar("T")
StrPath = str | os.PathLike[str]


class Wording(NamedTuple):
    """How a plan was stated, so that it can be written again."""

    folder: Path
    document: Mapping[str, Any]  # with the overrides
    text: str = ""  # of its file
    overrides: Mapping[str, Any] = {}


@dataclass(frozen=True, repr=False)
class Plan:
    """Made by `load_plan` or `make_plan`. `name`, `settings`, `sectors`, `relays` and `warnings`
    are for reading."""

    name: str
    origin: str
    settings: Settings
    sectors: Sequence[Sector]  # sorted by name: a sector's number as a server is its index + 1
    relays: Sequence[Sector]
    warnings: Sequence[Doubt]
    files: Mapping[str, Sequence[Path]]  # by plan key
    tables: Mapping[str, SectorTable]  # the same, with no sectors
    cover_classes: Mapping[int, Cover]
    corrections: Mapping[str, Correction]
    wording: Wording
    dish: Antenna | None = None  # the receiver's antenna, if it is directional

    def __repr__(self) -> str:
        return f"<Plan {self.name}: {len(self.sectors)} sectors, {len(self.relays)} relays>"

    @property
    def outputs(self) -> list[str]:
        chosen = self.settings.output.layers
        if chosen is None:
            chosen = [*DEFAULT_OUTPUTS, *(RELAY_OUTPUTS if self.settings.relays else ())]
        draws_outlines = self.settings.obstacles.buildings and "project" in chosen and "buildings" not in chosen
        return [*chosen, "buildings"] if draws_outlines else chosen

    @property
    def title(self) -> str:
        return self.settings.output.title or f"Coverage of {self.name}"

    @property
    def nodes(self) -> list[Sector]:
        """Its sectors, and then its relays."""
        return [*self.sectors, *self.relays]

    @property
    def needs_map(self) -> bool:
        return set(self.outputs) != {"links"} or bool(self.settings.targets.model_fields_set)

    @property
    def is_traced(self) -> bool:
        return any(sector.is_traced for sector in self.nodes)

    @property
    def is_cellular(self) -> bool:
        """Whether every sector is LTE or NR."""
        return all(sector.cellular for sector in self.sectors)

    @property
    def carriers(self) -> list[str]:
        """Their names, from the lowest frequency. A carrier's number is its index + 1."""
        by_frequency = sorted(self.sectors, key=lambda sector: (sector.frequency_mhz, sector.carrier))
        return list(dict.fromkeys(sector.carrier for sector in by_frequency))

    @property
    def leading_layer(self) -> str:
        """The level that the plan's trade speaks in."""
        if self.settings.receiver.threshold_dbuv_m is not None:
            return "field_strength"
        return "rsrp" if self.is_cellular else "signal"

    @property
    def server_ids(self) -> list[int]:
        """What stands for each sector in best_server.tif."""
        return [sector.server_id or server for server, sector in enumerate(self.sectors, 1)]

    def reads(self, path: Path, *tables: Any) -> bool:
        """Whether a file is one of its own, or one of these tables."""
        inputs = (
            Path(self.origin),
            *chain(*self.files.values()),
            *(table for table in tables if isinstance(table, Path)),
        )
        return path.resolve() in map(Path.resolve, inputs)

    def sector(self, name: str) -> Sector:
        """By SITE/SECTOR, or by site alone if it has one sector."""
        everything = [*self.sectors, *self.relays]
        by_name = [s for s in everything if s.name == name]
        found = by_name or [s for s in everything if s.site == name]
        if len(found) == 1:
            return found[0]
        if any(name in table.disabled for table in self.tables.values()):
            raise InputError(f"{name} is disabled. Enable it, or name another sector.")
        names = [sector.name for sector in found or everything]
        raise InputError(
            f"There is no sector {name!r} in {self.origin}.{did_you_mean(name, names) or f' It has {some_of(names)}.'}"
        )


def setting(settings: Settings, key: str) -> Any:
    return reduce(getattr, key.split("."), settings)


def _in_band(sectors: list[Sector], settings: Settings) -> list[Sector]:
    channels = settings.network.channels
    low_mhz, high_mhz = settings.network.band_mhz or (0, float("inf"))
    return [s for s in sectors if (not channels or s.channel in channels) and low_mhz <= s.frequency_mhz <= high_mhz]


def _dish(
    settings: Settings, folder: Path, origin: str, like: Sector, warnings: Warnings
) -> tuple[Antenna | None, PatternChoice | None]:
    """With its pattern file, if it has one."""
    receiver = settings.receiver
    if not receiver.antenna:
        return (Antenna(0.0, receiver.beamwidth_deg) if receiver.beamwidth_deg else None), None
    try:
        library = Library(None, folder, settings.tables.antenna_folder, warnings)
        choice = library.choose(receiver.antenna, like.frequency_mhz, None)
    except ValueError as error:
        raise InputError(f"{origin}: receiver.antenna: {str(error).rstrip('.')}.") from None
    return Antenna(0.0, pattern=choice.pattern), choice


def assemble(name: str, origin: str, wording: Wording, frames: Mapping[str, Any]) -> Plan:
    folder = wording.folder
    settings = plan_file.check_settings(wording.document, origin, wording.overrides)
    warnings = Warnings()
    faults = consistency.contradictions(settings, origin)

    def attempt(read: Callable[..., T], *arguments: Any) -> T | None:
        """So that one bad file does not hide the faults of the next."""
        try:
            return read(*arguments)
        except InputError as error:
            faults.extend(error.faults)
            return None

    files: dict[str, list[Path]] = {}
    for key in PATH_KEYS:
        value = setting(settings, key)
        keywords = {"terrain.source": [*ADDRESSES][:2], "clutter.source": ["worldcover"], "clutter.classes": [*PRESETS]}
        names_files = isinstance(value, str | list)
        if names_files and key not in frames and value not in keywords.get(key, []):
            paths = [
                attempt(plan_file.resolve, folder, item, key, origin)
                for item in ([value] if isinstance(value, str) else value)
            ]
            if None in paths and key in keywords:
                faults[-1] += f" It may also be {' or '.join(keywords[key])}."
            if None in paths and key == field_curves.KEY:
                faults[-1] += f" {WHERE_TO_GET}"
            files[key] = [path for path in paths if path]
            faults += consistency.point_clouds(files[key], key)

    tables = {}
    for key in ("sites", "relays"):
        source = frames[key] if key in frames else next(iter(files.get(key, [])), None)
        if source is not None and (
            table := attempt(read_sectors, source, key == "relays", settings, folder, origin, warnings)
        ):
            tables[key] = table
    if settings.clutter.source:
        classes = attempt(read_classes, settings, files, origin, warnings)
    else:
        classes = {}
    correction_files = files.get("propagation.correction", [])
    corrections = [attempt(read_corrections, path) for path in correction_files]
    for path in files.get(field_curves.KEY, []):
        stated = setting(settings, field_curves.KEY)
        workbook = attempt(field_curves.read_workbook, stated, path, origin)
        propagation = settings.propagation.model_copy(update={"p1546_tables": workbook})
        settings = settings.model_copy(update={"propagation": propagation})
    if faults:
        raise InputError(faults)

    sectors = _in_band(tables["sites"].sectors, settings)
    relays = _in_band(tables["relays"].sectors, settings) if "relays" in tables else []
    faults = consistency.network_faults(settings, origin, tables["sites"], sectors, relays)
    if faults:
        raise InputError(faults)
    by_site = (corrections[0] or {}) if corrections else {}
    usable = consistency.usable_corrections(by_site, sectors, warnings)
    consistency.warn_of_idle_keys(settings, origin, [*sectors, *relays], tables, warnings)
    settings = pairings.with_autos_method(settings, [*sectors, *relays])
    pairings.warn(settings, origin, [*sectors, *relays], classes or {}, warnings)
    settings = pairings.with_models_sigma(settings, origin, [*sectors, *relays], warnings)
    consistency.warn_of_carriers(settings, origin, tables["sites"].sectors, classes or {}, warnings)
    knows_carriers = (
        settings.carriers or "carrier" in tables["sites"].headers or "carriers" in (settings.output.layers or ())
    )
    if not (settings.network.band_mhz or settings.network.channels or knows_carriers):
        slips.notice_bands(sectors, warnings)
    choices = [sector.antenna_choice for sector in (*sectors, *relays) if sector.antenna_choice]
    dish, choice = _dish(settings, folder, origin, sectors[0], warnings)
    if choice and choice.pattern.gain_dbi is not None and "gain_dbi" not in settings.receiver.model_fields_set:
        receiver = settings.receiver.model_copy(update={"gain_dbi": choice.pattern.gain_dbi})
        settings = settings.model_copy(update={"receiver": receiver})
    settings = pairings.in_usual_terms(settings, [*sectors, *relays])
    choices += [choice] if choice else []
    files["antenna"] = sorted({file for choice in choices for file in choice.files})
    notes = {key: replace(table, sectors=[]) for key, table in tables.items()}
    return Plan(name, origin, settings, sectors, relays, warnings, files, notes, classes or {}, usable, wording, dish)


def load_plan(path: StrPath, overrides: Mapping[str, Any] | None = None) -> Plan:
    """Reads a TOML plan and its tables.

    `overrides` maps keys such as "receiver.threshold_dbm" to new values. A site table will do in
    place of the plan.

    Raises InputError with every fault found.
    """
    path = Path(path)
    overrides = _plain(overrides or {})
    document, text = plan_file.read_plan(path)
    plan_file.apply_overrides(document, overrides)
    folder = path.absolute().parent
    if text is None:  # with no plan, paths were typed where the user stands
        document["sites"] = overrides.get("sites", str(path))
        folder = Path.cwd()
    return assemble(path.stem, str(path), Wording(folder, document, text or "", overrides), {})


def as_source(table: Any) -> Any:
    """A Path, or else a table in memory."""
    if isinstance(table, str | os.PathLike):
        return Path(table)
    if not _is_table(table):
        raise InputError(
            f"A table is a DataFrame, a GeoDataFrame, a list of dicts or a path, not a {type(table).__name__}."
        )
    return table


def _is_table(table: Any) -> bool:
    is_frame = hasattr(table, "columns")
    return is_frame or (isinstance(table, list) and all(isinstance(row, Mapping) for row in table))


def as_plan(plan: Any) -> Plan:
    """From a plan, its path, or a site table."""
    if _is_table(plan):
        return make_plan(plan)
    if isinstance(plan, str | os.PathLike):
        return load_plan(plan)
    if not isinstance(plan, Plan):
        raise TypeError(f"Give a plan's path, or a Plan from load_plan or make_plan, not a {type(plan).__name__}.")
    return plan


def make_plan(
    sites: Any,
    relays: Any = None,
    *,
    name: str = "plan",
    folder: StrPath = ".",
    **sections: Any,
) -> Plan:
    """Builds a plan in code.

    `sites` and `relays` are DataFrames, GeoDataFrames, lists of dicts or paths; each other keyword
    is a section as a dict, such as `area={"radius_km": 10}`. Paths are relative to `folder`.
    """
    document = _plain(sections)
    frames = {}
    for key, table in (("sites", sites), ("relays", relays)):
        if isinstance(table, str | os.PathLike):
            document[key] = os.fspath(table)
        elif _is_table(table):
            document[key], frames[key] = "(a table in memory)", table
        elif table is not None:
            raise InputError(
                f"{key} must be a DataFrame, a GeoDataFrame, a list of dicts or a path, not a {type(table).__name__}."
            )
    return assemble(name, name, Wording(Path(folder).absolute(), document), frames)


def _plain(value: Any) -> Any:
    """Python values as TOML would give them."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else deepcopy(value)
