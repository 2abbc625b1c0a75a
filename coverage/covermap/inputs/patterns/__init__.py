"""Antenna patterns: the file that a row names, or the nearest of its model's in the
antenna folder."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import TypeVar

from ...errors import Concern, InputError, Warnings, did_you_mean, some_of
from ...radio.antenna import Pattern
from ..plan_file import resolve
from .cuts import Entry, Mounting, are_steered, as_pattern, envelope
from .formats import COLLECTIONS, entries_of, glance

T = TypeVar("T")
U = TypeVar("U")
_SUFFIXES = (
    ".msi",
    ".pln",
    ".prn",
    ".txt",
    ".dat",
    ".ant",
    ".az",
    ".pafx",
    ".adf",
    ".nsma",
    ".csv",
    ".tsv",
    ".pat",
    "",
)


@dataclass(frozen=True)
class PatternChoice:
    """The pattern that a sector got."""

    pattern: Pattern
    files: tuple[Path, ...]
    label: str  # for people
    reference: str  # what finds it again from another table
    mounting: Mounting | None
    has_other_tilts: bool


def _tier(model: str, name: str) -> int | None:
    """0 for the same name, 1 if more follows after a gap, 2 if after a hyphen, which may also be
    part of a model."""
    model = model.casefold()
    name = name.strip().casefold()
    if model not in name:
        return None
    # A maker's name may come first.
    found = re.search(rf"(?:^| ){re.escape(model)}($|[ _]|[-.,(])", name)
    return None if not found else 0 if name == model else 1 if found[1] in ("", " ", "_") else 2


class Library:
    """Raises ValueError, with the cure, for a name that gives no pattern."""

    def __init__(
        self,
        table_folder: Path | None,
        plan_folder: Path,
        shelf: str | None,
        warnings: Warnings,
    ) -> None:
        self.shelf = plan_folder / Path(shelf.replace("\\", "/")).expanduser() if shelf else None
        self.folders = [folder for folder in (table_folder, self.shelf, plan_folder) if folder]
        self.table_folder = table_folder
        self.warnings = warnings
        self._entries = cache(lambda path: entries_of(path, warnings))
        self._pattern = cache(self._load)
        self._found: dict[tuple[str, float, float | None], PatternChoice] = {}
        self._named: dict[str, list[Entry] | InputError] = {}

    def _load(self, entry: Entry) -> tuple[Pattern, Mounting | None]:
        cuts = entry.read()
        return as_pattern(entry, cuts, self.warnings), cuts.mounting

    @cached_property
    def _index(self) -> list[tuple[Path, Entry | None, tuple[str, ...]]]:
        """Every pattern on the shelf with its names. Files of one pattern are not read until they
        are wanted."""
        assert self.shelf
        index: list[tuple[Path, Entry | None, tuple[str, ...]]] = []
        for path in sorted(self.shelf.rglob("*")) if self.shelf.is_dir() else [self.shelf]:
            is_hidden = path.name.startswith(".") or "__MACOSX" in path.parts
            if path.is_file() and not is_hidden and (path.suffix.lower() in _SUFFIXES or path.suffix[1:].isdigit()):
                try:
                    reader, stated = glance(path)
                    if reader in COLLECTIONS:
                        index += [(path, entry, (*entry.names, path.stem)) for entry in self._entries(path)]
                    else:
                        index.append((path, None, (path.stem, path.name, stated)))
                except InputError as error:
                    text = f"{error} It is passed over in the search for antenna models."
                    self.warnings.add(Concern.LEFT_OUT, text)
        return index

    def _sound(self, items: Sequence[T], read: Callable[[T], U]) -> dict[T, U]:
        """Of a model's patterns. A damaged one is a fault only if there is no other."""
        found = {}
        errors = []
        for item in items:
            try:
                found[item] = read(item)
            except InputError as error:
                errors.append(error)
        if errors and not found:
            raise errors[0]
        for fault in errors:
            text = f"{fault} It is passed over, and the model's other patterns are used."
            self.warnings.add(Concern.LEFT_OUT, text)
        return found

    def _of_model(self, model: str) -> list[Entry]:
        tiers: list[list[tuple[Path, Entry | None]]] = [[], [], []]
        for path, entry, names in self._index:
            if found := [tier for name in names if (tier := _tier(model, name)) is not None]:
                tiers[min(found)].append((path, entry))
        is_listed = any(entry for _, entry in tiers[0])  # a collection's names are whole
        matches = tiers[0] if is_listed else tiers[0] + tiers[1] or tiers[2]
        readable = self._sound(matches, lambda match: [match[1]] if match[1] else self._entries(match[0]))
        entries = [entry for own in readable.values() for entry in own]
        if not entries:
            known = {name.partition("_")[0] for _, _, names in self._index for name in names if name}
            hint = did_you_mean(model, known) or " Add its files there, or correct the name."
            raise InputError(f"antenna = {model!r} is no file, and no model in {self.shelf}.{hint}")
        if not tiers[0] + tiers[1]:
            families = {path.stem.partition("_")[0] for path, _ in matches}
            settings = {(entry.frequency_mhz, self._tilt_deg(entry)) for entry in entries}
            if len(families) > 1 and (len(settings) < len(families) or any("_" in path.stem for path, _ in matches)):
                raise InputError(f"antenna = {model!r} could be {some_of(sorted(families))}. Give the whole model.")
        return entries

    def file_of(self, name: str) -> Path | None:
        paths = (
            folder / Path(form).expanduser() for folder in self.folders for form in (name, name.replace("\\", "/"))
        )
        try:
            return next(filter(Path.is_file, paths), None)
        except (OSError, ValueError, RuntimeError):  # no file can have that name
            return None

    def _candidates(self, name: str) -> list[Entry]:
        if not (path := self.file_of(name)):
            if self.shelf:
                return self._of_model(name)
            try:
                path = resolve(self.folders[0], name, "antenna", "the pattern file is missing")
            except InputError as error:
                raise InputError(f"{error} To find a pattern by its model, set tables.antenna_folder.") from None
        entries = self._entries(path)
        names = {entry.names[-1] or entry.names[0] for entry in entries if entry.names}
        if len(models := names) > 1:
            raise InputError(
                f"{path} holds the antennas {some_of(sorted(models))}. Name one of them, and the file's folder as "
                "tables.antenna_folder."
            )
        return entries

    def _tilt_deg(self, entry: Entry) -> float:
        is_alone = len(self._entries(entry.files[0])) == 1  # then the cut is at hand, and it knows best
        if is_alone or entry.tilt_deg is None:
            return self._pattern(entry)[0].electrical_tilt_deg
        return entry.tilt_deg

    def _nearest(
        self,
        name: str,
        entries: list[Entry],
        frequency_mhz: float,
        tilt_deg: float | None,
    ) -> PatternChoice:
        def remoteness(entry: Entry) -> tuple[bool, float]:
            frequency_form = r"[ _-](\d{3,5})(?:MHz)?(?:[ _-]|$)"
            in_name = re.search(frequency_form, entry.files[0].stem[len(name) :], re.IGNORECASE)
            own_mhz = entry.frequency_mhz or (float(in_name[1]) if in_name else 1e9)
            low_mhz, high_mhz = entry.span_mhz or (own_mhz, own_mhz)
            return not low_mhz <= frequency_mhz <= high_mhz, abs(own_mhz - frequency_mhz)

        least = min(map(remoteness, entries))
        nearest = [entry for entry in entries if remoteness(entry) == least]
        tilts_deg = self._sound(nearest, self._tilt_deg)
        entry = min(tilts_deg, key=lambda each: abs(tilts_deg[each] - (tilt_deg or 0)))
        pattern, mounting = self._pattern(entry)
        path = entry.files[0]
        label = entry.files[0].name
        if len(self._entries(path)) > 1:
            at_mhz = f", {entry.frequency_mhz:g} MHz" if entry.frequency_mhz else ""
            label += f": {entry.names[0]}{at_mhz}, tilt {tilts_deg[entry]:g}°"
        alike = [other for other in tilts_deg if abs(tilts_deg[other] - tilts_deg[entry]) <= 0.5]
        beams = list(self._sound(alike, lambda other: self._pattern(other)[0]).values())
        if are_steered(beams):
            pattern = envelope(beams)
            label = f"{label}, the envelope of {len(beams)} beams"
            self.warnings.add(
                Concern.GUESSED,
                f"The antenna {name!r} has {len(beams)} beams, so the best in each direction is taken. That suits "
                "traffic; for a broadcast signal, name its own pattern.",
            )
        reference = str(path.resolve()) if self.file_of(name) else name
        has_tilts = max(tilts_deg.values()) > min(tilts_deg.values()) + 1
        return PatternChoice(pattern, entry.files, label, reference, mounting, has_tilts)

    def choose(self, name: str, frequency_mhz: float, tilt_deg: float | None) -> PatternChoice:
        if name not in self._named:
            try:
                self._named[name] = self._candidates(name)
            except InputError as error:
                self._named[name] = error
        if isinstance(entries := self._named[name], InputError):
            raise ValueError(str(entries))
        if (key := (name, frequency_mhz, tilt_deg)) not in self._found:
            self._found[key] = self._nearest(name, entries, frequency_mhz, tilt_deg)
        return self._found[key]
