"""Which column a header names, by its words in any order and in six languages."""

import re
import tomllib
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import resources
from typing import Any, NamedTuple

from ..columns import METRES, Column

LONGEST_HEADER = 100
# How sure a match is, the surest first.
MAPPED, USUAL, USUAL_SECOND, PHRASE, PHRASE_SECOND = range(5)
# Within a usual header.
_SILENT = {"agl", "wgs84", "wgs", "84", "decimal", "dms", "in", "above", "true"}
_SIDES = {
    "lat": {"north": "N", "n": "N", "south": "S", "s": "S"},
    "lon": {"east": "E", "e": "E", "west": "W", "w": "W"},
}
_FREE_TEXT = {"site", "sector", "node", "cell_name", "server_id"}


class Meaning(NamedTuple):
    column: Column
    unit: str | None
    rank: tuple[int, int]  # how sure, then the wording's place in its list
    hemisphere: str | None = None


@dataclass(frozen=True)
class _Wordings:
    fillers: set[str]
    systems: set[str]
    owners: set[str]
    words: dict[str, list[str]]  # every known form, with what it stands for
    columns: dict[str, dict[str, Any]]


@cache
def _known() -> _Wordings:
    from ..columns import ALL_COLUMNS

    text = resources.files("covermap.inputs").joinpath("wordings.toml").read_text("utf-8")
    data = tomllib.loads(text)
    lists = [set(data[key].split()) for key in ("fillers", "systems", "owners")]
    phrases = [phrase for entry in data["columns"].values() for phrase in entry.get("phrases", ())]
    units = {unit for column in ALL_COLUMNS for unit in column.units}
    known = (*set().union(*lists), *units, *" ".join([*phrases, *data["words"]]).split())
    words = {word: [word] for word in known}
    synonyms = data["words"].items()
    words |= {form: meant.split() for meant, forms in synonyms for form in forms.split()}
    return _Wordings(lists[0], lists[1], lists[2], words, data["columns"])


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.replace("º", "°").replace("ß", "ss"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def unit_name(text: str) -> str:
    text = text.lower()
    others = {"'": "ft", "º": "deg", "rad": "rad", "radians": "rad"}
    return others.get(text) or " ".join(_known().words.get(text, [text]))


def _cut(token: str) -> list[str]:
    """A run of letters as the fewest known words: tiltEle, Antennenhöhe, 机械下倾角."""
    words = _known().words
    lower = token.lower()
    if lower in words or len(lower) != len(token):
        return words.get(lower, [lower])
    humps = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^A-Za-z\d]+", token)
    joints = {len("".join(humps[:count])) for count in range(len(humps) + 1)}
    best: dict[int, list[list[str]]] = {0: []}
    for end in range(1, len(lower) + 1):
        for start in [start for start in best if lower[start:end] in words]:
            piece = lower[start:end]
            # Short words would be found inside any other.
            is_word = len(piece) > 2 or not piece.isascii() or {start, end} <= joints
            if is_word and (end not in best or len(best[start]) + 1 < len(best[end])):
                best[end] = [*best[start], words[piece]]
    pieces = best.get(len(lower)) or [words.get(hump.lower(), [hump.lower()]) for hump in humps]
    return [word for piece in pieces for word in piece]


@lru_cache(4096)
def words_of(header: str) -> tuple[str, ...]:
    """In English, and without fillers."""
    initials = r"\b(?:[A-Za-z]\.){2,}[A-Za-z]?"
    text = re.sub(initials, lambda dotted: dotted[0].replace(".", ""), _plain(header))
    # Elsewhere it is Spanish for south.
    text = re.sub(r"(?i)\bsur\b(?= +(le )?sol\b)", "above", text)
    tokens = re.findall(r"[^\W_]+|°", text[:LONGEST_HEADER])
    words = [word for token in tokens for word in _cut(token)]
    if "above" in words and "ground" in words:
        words = ["agl", *(word for word in words if word not in ("above", "ground", "level"))]
    return tuple(word for word in words if word not in _known().fillers)


def joined(header: str) -> str:
    text = unicodedata.normalize("NFKC", header.replace("º", "°")).lower()
    words = re.findall(r"[^\W_]+|°", text)
    silent = _SILENT | {"ground"} if "above" in words else _SILENT
    return "".join(word for word in words if word not in silent)


def entry_of(column: Column) -> dict[str, Any]:
    return _known().columns[column.wordings or column.name]


def _units_of(column: Column) -> Sequence[str]:
    return list(METRES if column.name in ("easting", "northing") else column.units)


@cache
def _usual(columns: tuple[Column, ...]) -> dict[str, tuple[Column, tuple[int, int]]]:
    found: dict[str, tuple[Column, tuple[int, int]]] = {}
    for column in columns:
        entry = entry_of(column)
        usual = (USUAL, entry.get("usual", "").split())
        for sureness, wordings in (usual, (USUAL_SECOND, entry.get("second", []))):
            for place, wording in enumerate(wordings):
                rank = (sureness, place if column.kind == "text" else 0)
                found.setdefault(wording, (column, rank))
    return found


def _as_usual(header: str, columns: tuple[Column, ...]) -> Meaning | None:
    whole, usual = joined(header), _usual(columns)
    if whole in usual:
        return Meaning(usual[whole][0], None, usual[whole][1])
    for length in range(len(whole) - 1, 0, -1):
        if whole[:length] in usual and (length > 2 or not header.isalnum()):
            column, rank = usual[whole[:length]]
            if (unit := unit_name(whole[length:])) in _units_of(column):
                return Meaning(column, unit, rank)
    return None


def hemisphere_in(header: str, column: Column) -> str | None:
    if column.name in _SIDES:
        sides = {_SIDES[column.name].get(word) for word in words_of(header)} - {None}
    else:
        sides = set()
    return sides.pop() if len(sides) == 1 else None


def unit_in(header: str, column: Column, own_words: Sequence[str] = ()) -> str | None:
    """The unit among a header's words."""
    words = [word for word in words_of(header) if word not in own_words]
    if column.kind == "coordinate" and "i" in words:  # Meshtastic's latitude_i
        return "e7"
    if "rad" in column.units and re.search(r"(?i)(?<![a-z])rad(ians)?[)\] ]*$", header):
        return "rad"
    return next((word for word in reversed(words) if word in _units_of(column)), None)


@cache
def _first_words(column: Column) -> frozenset[str]:
    entry = entry_of(column)
    keys = ("phrases", "second", "unlike")
    return frozenset(phrase.split()[0] for key in keys for phrase in entry.get(key, ()))


def _by_words(header: str, columns: tuple[Column, ...], beside: frozenset[str]) -> Meaning | None:
    known = _known()
    words = set(words_of(header))
    best, longest = None, 0
    for column in (column for column in columns if not words.isdisjoint(_first_words(column))):
        entry = entry_of(column)
        spare = known.systems | {*_units_of(column), *_SIDES.get(column.name, ())}
        spare |= set() if column.name in _FREE_TEXT else known.owners | beside
        spare |= {"i"} if column.kind == "coordinate" else set()
        spare |= {"radiation"} if unit_in(header, column) == "rad" else set()
        for sureness, key in ((PHRASE, "phrases"), (PHRASE_SECOND, "second"), (None, "unlike")):
            for place, phrase in enumerate(entry.get(key, ())):
                own = phrase.split()
                if len(own) > longest and words.issuperset(own) and words.difference(own) <= spare:
                    rank = (sureness or 0, place if column.kind == "text" else 0)
                    hemisphere = hemisphere_in(header, column)
                    meaning = Meaning(column, unit_in(header, column, own), rank, hemisphere)
                    best = meaning if sureness else None
                    longest = len(own)
    return best


def understand(header: str, columns: tuple[Column, ...], beside: frozenset[str] = frozenset({"tx"})) -> Meaning | None:
    """`beside` are further words that change nothing in this kind of table."""
    if len(header) > LONGEST_HEADER or not re.search(r"[^\W\d_]", header):
        return None
    return _as_usual(header, columns) or _by_words(header, columns, beside)
