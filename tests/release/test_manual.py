"""The manual's examples run, and its reference is whole."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest

from covermap.errors import Concern
from covermap.inputs.columns import ALL_COLUMNS, COVER_COLUMNS
from covermap.inputs.plan_file import check_settings
from covermap.inputs.settings import KEYS, SECTIONS
from covermap.layers import OUTPUTS, VECTORS
from covermap.radio.models import MODELS
from support.commands import succeed
from support.needs import ROOT

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
TEXTS = {name: path.read_text("utf-8") for name, path in PAGES.items()}
EXAMPLE = re.compile(r"^```(sh|toml|csv|python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [name for name, text in TEXTS.items() if EXAMPLE.search(text)])
def test_the_examples_run(page):
    shutil.copytree(ROOT / "configs", "configs")
    printed = ""
    for language, text in EXAMPLE.findall(TEXTS[page]):
        if language == "console":  # lines that the commands before it print
            assert [
                line for line in text.splitlines() if line.split() not in map(str.split, printed.splitlines())
            ] == []
        elif language == "toml":
            check_settings({"sites": "sites.csv"} | tomllib.loads(text), page)
        elif language == "csv":
            Path(text.splitlines()[0].removeprefix("# ")).write_text(text)
        elif language == "python":
            exec(text, {})
        else:
            printed = ""
            for line in text.splitlines():
                program, *arguments = shlex.split(line.removeprefix("uv run "), comments=True)
                assert program in ("covermap", "pytest")
                if program == "covermap":
                    printed += succeed(*arguments).out


def test_every_key_is_in_the_reference_with_its_default():
    listed = dict(
        re.findall(
            r"^\| `([\w.]+)` \|(.*?)\|",
            TEXTS["reference.md"].partition("## Plan keys")[2].partition("## Columns")[0],
            re.MULTILINE,
        )
    )
    assert listed.keys() == set(KEYS)
    for name, section in SECTIONS.items():
        for key, field in section.model_fields.items():
            default = "" if field.default in (None, [], {}) else str(field.default).lower().removesuffix(".0")
            assert listed[f"{name}.{key}"].strip() == default, key


def test_every_column_model_and_layer_is_described():
    names = {
        "reference.md": [column.name for column in (*ALL_COLUMNS, *COVER_COLUMNS)],
        "models.md": MODELS,
        "troubles.md": Concern,
        "outputs.md": [*OUTPUTS, *VECTORS.keys() - {"residuals", "stretches"}],
    }
    assert [name for page in names for name in names[page] if f"`{name}`" not in TEXTS[page]] == []


def test_links_lead_somewhere():
    for name, text in TEXTS.items():
        for target, heading in re.findall(r"\]\((?!https?:)([^)#]+)#?([^)]*)\)", text):
            headings = re.findall(r"^#+ (.*)", (PAGES[name].parent / target).read_text("utf-8"), re.MULTILINE)
            assert not heading or heading in [title.lower().replace(" ", "-") for title in headings], (
                name,
                target,
                heading,
            )
    assert all(f"docs/{name}" in TEXTS["README.md"] for name in PAGES if name != "README.md")
