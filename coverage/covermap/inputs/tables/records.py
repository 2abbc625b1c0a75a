"""A table once it is understood: a record for each row, and the faults found so far."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...errors import Concern, InputError, Place, RowFault, Warnings, condensed, some_of
from .raw import RawTable

NO_POSITION = "no position"  # the kind of fault that a table of places may have


class Record(NamedTuple):
    place: Place
    values: dict[str, Any]  # by column name; empty cells are left out
    extras: dict[str, Any]

    def is_default(self, name: str) -> bool:
        """Whether a value is the one that [defaults] gave."""
        return name in self.values and self.values.get("defaults", {}).get(name) == self.values[name]

    def copied(self, **changes: Any) -> "Record":
        return Record(self.place, self.values | changes, self.extras)


@dataclass
class Table:
    origin: str
    records: list[Record] = field(default_factory=list)
    understood: dict[str, str] = field(default_factory=dict)  # header: what it was taken for
    headers: dict[str, str] = field(default_factory=dict)  # column: the header that gives it
    # The headers that are read, as a column or as its unit.
    taken: set[str] = field(default_factory=set)
    converted: set[str] = field(default_factory=set)  # the columns that came in another unit
    faults: dict[Place, list[str]] = field(default_factory=dict)  # by place
    raw: RawTable | None = None

    def fault(
        self,
        place: Place,
        message: str,
        kind: Hashable = None,
        cell: str | None = None,
    ) -> None:
        """A message that differs from row to row needs a `kind`, so that many such rows are named
        once."""
        ending = "" if message.endswith((".", "?")) else "."
        fault = RowFault(self.origin, place, message + ending, kind or message, cell)
        self.faults.setdefault(place, []).append(fault)

    def sound(self) -> Iterator[Record]:
        return (record for record in self.records if record.place not in self.faults)

    def settle(self, skip_bad_rows: bool, warnings: Warnings) -> list[str]:
        """Raises every fault at once or, on request, returns them as the list of what was
        skipped."""
        places = sorted(self.faults, key=lambda place: place.number)
        faults = [fault for place in places for fault in self.faults[place]]
        if faults and not (skip_bad_rows and any(self.sound())):
            raise InputError(faults)
        if faults:
            kinds = [fault.rstrip(".") for fault in condensed(faults)]
            text = f"{len(places):,} bad row(s) skipped: {some_of(kinds, 10)}."
            warnings.add(Concern.LEFT_OUT, text)
        return faults
