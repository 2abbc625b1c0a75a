"""Checks that several sums make of their options."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def refuse_infinite(options: Mapping[str, Any]) -> None:
    for key, value in options.items():
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{flag(key)} must be a finite number.")


def _given(options: Mapping[str, Any]) -> int:
    return sum(value is not None for value in options.values())


def one_of(**options: Any) -> None:
    if _given(options) != 1:
        raise InputError(f"Give one of {' and '.join(map(flag, options))}.")


def not_both(**options: Any) -> None:
    if _given(options) > 1:
        raise InputError(f"Give {' or '.join(map(flag, options))}, not both.")


def together(**options: Any) -> None:
    if 0 < _given(options) < len(options):
        raise InputError(f"Give {' and '.join(map(flag, options))} together.")


def numbers(key: str, text: str, example: str) -> list[float]:
    """As many, between commas, as the example has."""
    try:
        found = [float(part) for part in text.replace("−", "-").split(",")]
    except ValueError:
        found = []
    count = example.count(",") + 1
    if len(found) != count or not all(abs(value) < 1e9 for value in found):
        raise InputError(f"{flag(key)} {text}: give {count} numbers with commas between them, such as {example}.")
    return found


def check_files(out: Path | None, plot: Path | None) -> None:
    from ...export.plots import check_picture

    if out and out.suffix.lower() not in (".csv", ".txt"):
        raise InputError(f"--out {out}: the name must end in .csv.")
    check_picture(plot)
