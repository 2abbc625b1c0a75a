"""Options that several commands take, and plain ways to print results."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..errors import printable
from ..limits import OPTIONS, OptionRange

if TYPE_CHECKING:
    from ..inputs.plan import Plan


def ranged(keyword: str, **more: Any) -> Any:
    least, most, _ = OPTIONS[keyword]
    return Option(min=least, max=None if most == OptionRange().most else most, **more)


PlanPath = Annotated[Path, Argument(metavar="PLAN", help="The plan, a TOML file; or just a site table.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
Backend = Annotated[str, Option(metavar="auto|cuda|cpu|numpy", help="What computes; auto takes the best that works.")]
Threads = Annotated[int | None, ranged("threads", metavar="N", help="CPU threads; by default all.")]
Sets = Annotated[
    list[str] | None, Option("--set", metavar="SECTION.KEY=VALUE", help="Change a key of the plan; repeatable.")
]
MemoryMb = Annotated[
    float | None, Option(min=1, metavar="N", help="Memory for the whole run; by default half of what is free.")
]
CacheDir = Annotated[Path | None, Option(metavar="DIR", help="Keep results here, and recompute only what changed.")]
CacheMb = Annotated[float, ranged("cache_mb", metavar="N", help="The cache's size limit.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Compute on the Dask cluster with this scheduler.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
ROWS_PRINTED = 20


def read_plan(path: Path, sets: list[str] | None) -> "Plan":
    from ..inputs.plan import load_plan
    from ..inputs.plan_file import parse_overrides

    return load_plan(path, parse_overrides(sets or []))


def say(line: str = "") -> None:
    print(printable(line, one_line=True))


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(document, indent=1))


def print_pairs(pairs: Sequence[tuple[str, str]]) -> None:
    width = max(len(label) for label, _ in pairs)
    for label, value in pairs:
        say(f"{label:<{width}}  {value}")


def print_table(rows: Sequence[Mapping[str, Any]], keys: Sequence[str], most: int = ROWS_PRINTED) -> None:
    """Columns that are empty throughout are left out."""
    shown = rows[:most]
    columns = []
    for key in keys:
        values = [row.get(key) for row in shown]
        if any(value is not None for value in values):
            is_whole = all(value.is_integer() for value in values if isinstance(value, float))
            decimals = 5 if key in ("lat", "lon") else 0 if is_whole else 2
            cells = [
                key,
                *(
                    "" if v is None else f"{v:,.{decimals}f}" if isinstance(v, float) else printable(str(v), True)
                    for v in values
                ),
            ]
            align = str.ljust if any(isinstance(value, str) for value in values) else str.rjust
            columns.append([align(cell, max(map(len, cells))) for cell in cells])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())
    if len(rows) > most:
        print(f"and {len(rows) - most:,} more")
