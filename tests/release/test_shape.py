"""The shape that docs/architecture.md describes."""

import re
from collections import Counter

import pytest

from covermap.radio.diffraction import METHODS
from support.needs import ROOT

PACKAGE, KERNELS = ROOT / "coverage" / "covermap", ROOT / "kernels"
SOURCES = [path for top in (PACKAGE, KERNELS) for path in top.rglob("*") if path.suffix in (".py", ".h", ".cu", ".cpp")]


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
