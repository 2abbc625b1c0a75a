"""Errors and warnings, worded for the person who has to act on them."""

import difflib
import errno
import logging
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import StrEnum
from traceback import walk_tb

log = logging.getLogger("covermap")
FAULTS_SHOWN = 200
speaks_of_flags = False  # the command line sets it
_is_quiet = ContextVar("is_quiet", default=False)
# What a terminal would obey: control codes, and the marks that reverse the order of text.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")


def printable(text: str, one_line: bool = False) -> str:
    """With such characters spelt out, as \\x1b."""
    text = _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)
    return text.replace("\n", "\\n") if one_line else text


def option(keyword: str) -> str:
    """As this user writes it: memory_mb in Python, and --memory-mb in a terminal."""
    return "--" + keyword.replace("_", "-") if speaks_of_flags else keyword


class Place(str):
    """Where a record stands in its table, such as "row 12"."""

    __slots__ = ()  # a table may have a million

    def __new__(cls, word: str, number: int) -> "Place":
        return str.__new__(cls, f"{word} {number}")

    @property
    def word(self) -> str:
        return self.partition(" ")[0]

    @property
    def number(self) -> int:
        return int(self.partition(" ")[2])

    def __getnewargs__(self) -> tuple[str, int]:  # type: ignore[override]
        return self.word, self.number


class RowFault(str):
    """The sentence for a bad row, which keeps the fields that it was made from."""

    origin: str
    place: Place
    text: str
    kind: Hashable  # equal for the faults that one check finds
    cell: str | None

    def __new__(
        cls,
        origin: str,
        place: Place,
        text: str,
        kind: Hashable,
        cell: str | None,
    ) -> "RowFault":
        fault = super().__new__(cls, f"{origin}: {place}: {text}")
        fault.origin = origin
        fault.place = place
        fault.text = text
        fault.kind = kind
        fault.cell = cell
        return fault

    def __reduce__(self) -> tuple[object, ...]:
        return RowFault, (self.origin, self.place, self.text, self.kind, self.cell)


class NoSites(str):
    """The fault of a table that holds nothing to map."""


def check_behind(error: Exception) -> tuple[str, int]:
    """The check that raised an error, as the kind of a fault."""
    *_, (frame, line) = walk_tb(error.__traceback__)
    return frame.f_code.co_name, line


@contextmanager
def quietly() -> Iterator[None]:
    """For work that would only say again what the user has been told."""
    token = _is_quiet.set(True)
    try:
        yield
    finally:
        _is_quiet.reset(token)


def _spell_out(record: logging.LogRecord) -> bool:
    record.msg = printable(record.getMessage(), one_line=record.levelno < logging.ERROR)
    record.args = None
    return not _is_quiet.get()


log.addFilter(_spell_out)


class CovermapError(Exception):
    """The job could not be done."""

    exit_status = 1

    def __str__(self) -> str:
        return printable(super().__str__())


class CancelledError(CovermapError):
    """Another thread cancelled the job. Nothing of it is kept, and the engine can be used again."""


class InputError(CovermapError, ValueError):
    """Bad input. `faults` lists each one with its file, place and cure."""

    exit_status = 2

    def __init__(self, faults: str | Sequence[str]) -> None:
        self.faults = [faults] if isinstance(faults, str) else list(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return printable(self.faults[0])
        kinds = condensed(self.faults)
        lines = [f"{len(self.faults):,} faults:", *(f"  {fault}" for fault in kinds[:FAULTS_SHOWN])]
        if len(kinds) > FAULTS_SHOWN:
            lines.append(f"  and {len(kinds) - FAULTS_SHOWN} more; `covermap check --json` lists them all")
        return printable("\n".join(lines))


def refuse(faults: Mapping[str, object]) -> None:
    """Raises each message whose condition holds."""
    if any(faults.values()):
        raise InputError([fault for fault, holds in faults.items() if holds])


def condensed(faults: Sequence[str]) -> list[str]:
    """Faults that differ only in their row and value are said once, so that they hide no other."""
    kinds: dict[object, list[str]] = {}
    for fault in faults:
        kind = (fault.origin, fault.kind) if isinstance(fault, RowFault) else fault
        kinds.setdefault(kind, []).append(fault)
    lines = []
    for alike in kinds.values():
        rows = [each for each in alike if isinstance(each, RowFault)]
        if len(rows) <= 3:
            lines += alike
            continue
        quoted = list(dict.fromkeys(repr(row.cell) for row in rows if row.cell is not None))
        others = f", with {some_of(quoted[1:], 8)}" if len(quoted) > 1 else ""
        numbers = some_of([row.place.number for row in rows[1:]], 8)
        lines.append(f"{rows[0]} The same in {len(rows) - 1:,} more {rows[0].place.word}s: {numbers}{others}.")
    return lines


class Concern(StrEnum):
    """The kinds of warning. docs/troubles.md has the cures for each."""

    ASSUMED = "assumed"
    CALIBRATION = "calibration"
    COMPARISON = "comparison"
    DOWNLOAD = "download"
    GUESSED = "guessed"
    IDLE_KEY = "idle-key"
    LAND_COVER = "land-cover"
    LEFT_OUT = "left-out"
    MACHINE = "machine"
    OBSTACLES = "obstacles"
    ODD_VALUE = "odd-value"
    REACH = "reach"
    RELAY = "relay"
    SEARCH = "search"
    TERRAIN = "terrain"
    VALIDITY = "validity"


class Doubt(str):
    """A warning's sentence, with its kind."""

    kind: Concern

    def __new__(cls, kind: Concern, text: str) -> "Doubt":
        doubt = super().__new__(cls, text)
        doubt.kind = kind
        return doubt

    def __reduce__(self) -> tuple[object, ...]:
        return Doubt, (self.kind, str(self))


def warn(kind: Concern, text: str) -> None:
    log.warning(text, extra={"concern": kind})


class Warnings(list[Doubt]):
    """The warnings of one job: each is logged when it arises and kept for the summary."""

    passing = False  # some are about tonight's machines, so a cached result must not repeat them

    def add_passing(self, text: str) -> None:
        self.passing = True
        self.add(Concern.MACHINE, text)

    def add(self, kind: Concern, text: str) -> None:
        if text not in self:
            self.append(Doubt(kind, text))
            warn(kind, text)

    def add_all(self, doubts: Iterable[Doubt]) -> None:
        for doubt in doubts:
            self.add(doubt.kind, doubt)


class Unsaid(Warnings):
    """For work that is only tried, or whose warnings another step will give."""

    def add(self, kind: Concern, text: str) -> None:
        pass


def did_you_mean(word: str, known: Iterable[str], cutoff: float = 0.6) -> str:
    nearest = difflib.get_close_matches(word, list(known), n=1, cutoff=cutoff)
    return f" Did you mean {nearest[0]}?" if nearest else ""


def some_of(names: Sequence[object], shown: int = 5) -> str:
    listed = ", ".join(map(str, names[:shown]))
    return listed if len(names) <= shown else f"{listed} and {len(names) - shown:,} more"


def share_text(share: float) -> str:
    return "under 0.1 %" if share < 0.001 else f"{100 * share:.1f} %"


def explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        is_full = error.errno in (errno.ENOSPC, errno.EFBIG)
        cure = " Free some space and run again." if is_full else ""
        return f"{f'{error.filename}: ' if error.filename else ''}{error.strerror}.{cure}"
    if isinstance(error, MemoryError):
        return f"Out of memory ({error}). Set a lower {option('memory_mb')}, or raise area.resolution_m."
    return str(error) if isinstance(error, CovermapError) else f"{type(error).__name__}: {error}"
