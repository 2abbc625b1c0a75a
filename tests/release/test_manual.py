"""The manual's examples do what its pages say, and its reference is whole."""

import re
import shutil
from pathlib import Path

import pytest
import typer

import covermap
from covermap.cli import app
from covermap.errors import Concern
from covermap.inputs.columns import ALL_COLUMNS, COVER_COLUMNS
from covermap.inputs.settings import KEYS, MODEL_NAMES, SECTIONS
from covermap.layers import ALL_OUTPUTS, VECTORS
from support import manual
from support.needs import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
EACH_PAGE = pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.stem}")
LINK = re.compile(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)")


def text_of(page):
    return (DOCS / page).read_text("utf-8")


@EACH_PAGE
def test_the_examples_do_what_the_page_says(page):
    shutil.copytree(ROOT / "configs", "configs")
    manual.follow(page)


@pytest.mark.parametrize("claim", ["sites 6", "radius_km 6.4539", "sites 5\nradius_km 6.3539"])
def test_a_page_that_is_wrong_is_caught(claim):
    command = "covermap size range --eirp-dbm 55 --frequency-mhz 900 --region-km2 500"
    command += " --set propagation.environment=suburban"
    Path("page.md").write_text(f"```sh\n{command}\n```\n```console\n{claim}\n```\n")
    with pytest.raises(AssertionError, match="The page shows"):
        manual.follow(Path("page.md"))


def listed_defaults():
    rows = re.findall(r"^\| `([\w.]+)` \|(.*?)\|", text_of("reference/plan-keys.md"), re.MULTILINE)
    return {key: default.strip() for key, default in rows}


def test_every_key_is_in_the_reference():
    assert listed_defaults().keys() == set(KEYS)


@pytest.mark.parametrize("section", SECTIONS)
def test_the_reference_has_each_keys_default(section):
    listed = listed_defaults()
    for key, field in SECTIONS[section].model_fields.items():
        default = "" if field.default in (None, [], {}) else str(field.default).lower()
        assert listed[f"{section}.{key}"] == default.removesuffix(".0"), key


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("reference/columns.md", [column.name for column in (*ALL_COLUMNS, *COVER_COLUMNS)]),
        ("reference/commands.md", typer.main.get_command(app).commands),
        ("reference/models.md", MODEL_NAMES),
        ("reference/outputs.md", [*ALL_OUTPUTS, *VECTORS.keys() - {"residuals", "stretches"}]),
        ("reference/python.md", covermap.__all__),
        ("troubles.md", Concern),
    ],
)
def test_every_name_is_described(page, names):
    described = set(re.findall(r"`([\w-]+)[` (]", text_of(page)))
    assert set(names) - described == set()


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@EACH_PAGE
def test_links_lead_somewhere(page):
    for name, anchor in LINK.findall(text_of(page)):
        target = page.parent / name if name else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target)


def test_the_readme_leads_to_every_page():
    linked = {ROOT / name for name, _ in LINK.findall(text_of(PAGES[0]))}
    assert set(PAGES[1:]) - linked == set()
