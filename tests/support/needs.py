"""Data and tools that not every machine has. Without one a test skips, and says what it lacks.

COVERMAP_TEST_STRICT makes that a failure: `tools` for what .ci/run installs, and any other value
for everything.
"""

import importlib
import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("COVERMAP_TEST_DATA") or ROOT.parent / "shared" / "data")


def lacking(what):
    (pytest.fail if os.environ.get("COVERMAP_TEST_STRICT") else pytest.skip)(f"needs {what}")


def not_installable(what):
    """For what someone outside the team may be unable to get."""
    if os.environ.get("COVERMAP_TEST_STRICT") == "tools":
        pytest.skip(f"needs {what}")
    lacking(what)


def data(pattern):
    found = sorted(DATA.glob(pattern))
    return found[0] if found else not_installable(f"the public data set {pattern}")


def program(name):
    return shutil.which(name) or lacking(f"the program {name}")


def module(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        return lacking(f"the module {name}")
