"""Data and tools that not every machine has. Without one a test skips; under .ci/run it fails."""

import importlib
import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("COVERMAP_TEST_DATA") or ROOT.parent / "shared" / "data")


def lacking(what):
    (pytest.fail if os.environ.get("COVERMAP_TEST_STRICT") else pytest.skip)(f"needs {what}")


def data(pattern):
    return next(iter(sorted(DATA.glob(pattern))), None) or lacking(f"the public data set {pattern}")


def program(name):
    return shutil.which(name) or lacking(f"the program {name}")


def module(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        return lacking(f"the module {name}")
