"""Following a page of the manual as its reader would, and checking what the page says happens.

| Block | Is |
|---|---|
| `sh` | run, line by line |
| `python` | run |
| `console` | lines that the block before it prints |
| `csv`, `toml` | if the first line is `# PATH`: lines of that file if it exists, or else the file |
| `toml` | otherwise: keys that a plan accepts |
"""

import contextlib
import csv
import io
import math
import re
import shlex
import tomllib
from pathlib import Path

from covermap.inputs.plan_file import check_settings

from .commands import succeed

BLOCK = re.compile(r"^```(sh|toml|csv|python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
DECIMAL = re.compile(r"\d+\.\d+")
LEFT_OUT = "…"


def _run_commands(text):
    printed = ""
    for line in text.splitlines():
        program, *arguments = shlex.split(line.removeprefix("uv run "), comments=True)
        assert program in ("covermap", "pytest")
        if program == "covermap" and "--serve" not in arguments:
            outcome = succeed(*arguments)
            printed += outcome.err + outcome.out
    return printed


def _run_python(text, names):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(text, names)
    return printed.getvalue()


def _is_alike(shown, actual):
    """Spaces do not count. Back ends and vector widths differ a little, so a decimal may be out by
    two in its last place, or by a part in a thousand."""
    if DECIMAL.sub("#", shown).split() != DECIMAL.sub("#", actual).split():
        return False
    for text, other in zip(DECIMAL.findall(shown), DECIMAL.findall(actual), strict=True):
        places = len(text.partition(".")[2])
        share = 1e-3 if places < 4 else 0  # longer ones are positions, or plain sums
        if not math.isclose(float(text), float(other), rel_tol=share, abs_tol=2.01 * 10**-places):
            return False
    return True


def _check_lines(shown, actual):
    """They must come in the same order."""
    remaining = iter(actual.splitlines())
    for line in shown:
        if line.strip() not in ("", LEFT_OUT):
            is_found = any(_is_alike(line, other) for other in remaining)
            assert is_found, f"The page shows\n{line}\nbut there is only\n{actual}"


def _with_columns(text, header):
    """A table as it would be with only some of its columns."""
    columns = header.split(",")
    narrowed = io.StringIO()
    writer = csv.DictWriter(narrowed, columns, extrasaction="ignore")
    writer.writeheader()
    writer.writerows(csv.DictReader(text.splitlines()))
    return narrowed.getvalue()


def _check_or_write(path, language, lines):
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join(lines) + "\n", "utf-8")
        return
    actual = path.read_text("utf-8-sig")
    _check_lines(lines, _with_columns(actual, lines[0]) if language == "csv" else actual)


def follow(page):
    printed = ""
    names = {}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        lines = text.splitlines()
        if language == "sh":
            printed = _run_commands(text)
        elif language == "python":
            printed = _run_python(text, names)
        elif language == "console":
            _check_lines(lines, printed)
        elif named := re.fullmatch(r"# (\S+\.(csv|toml))", lines[0]):
            _check_or_write(Path(named[1]), language, lines[1:])
        else:
            assert language == "toml", "a table needs its file's name"
            check_settings({"sites": "sites.csv"} | tomllib.loads(text), page.name)
