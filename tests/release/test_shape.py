"""The shape that the developers' pages describe."""

import re
from collections import Counter

import pytest

from covermap.radio.diffraction import METHODS
from support.needs import ROOT

PACKAGE = ROOT / "coverage" / "covermap"
KERNELS = ROOT / "kernels"
SUFFIXES = (".py", ".h", ".cu", ".cpp", ".js")
SOURCES = [path for top in (PACKAGE, KERNELS) for path in top.rglob("*") if path.suffix in SUFFIXES]


@pytest.mark.parametrize("top", [PACKAGE, KERNELS, ROOT / "tests"], ids=lambda top: top.name)
def test_few_lines_are_long(top):
    files = [path for path in top.rglob("*") if path.suffix in SUFFIXES]
    lengths = [len(line) for path in files for line in path.read_text("utf-8").splitlines()]
    assert sum(length > 100 for length in lengths) <= 0.04 * len(lengths)


def test_no_folder_is_crowded():
    counts = Counter(path.parent for path in SOURCES if path.parent.name not in ("cli", "models"))
    assert {folder: count for folder, count in counts.items() if count > 14} == {}


@pytest.mark.parametrize("folder", ["radio/models", "radio/diffraction"])
def test_each_model_and_method_has_a_header_of_its_name(folder):
    modules = {path.stem for path in (PACKAGE / folder).glob("*.py")} - {"__init__"}
    assert modules == {path.stem for path in (KERNELS / folder).glob("*.h")}


def test_no_file_compares_the_name_of_a_method():
    names = "|".join(name for name in METHODS if name != "none")
    comparison = re.compile(rf"""(==|!=| in \(|with\() ?"({names})"|\bdiffraction [!=]= """)
    assert [path.name for path in SOURCES if comparison.search(path.read_text("utf-8"))] == []
