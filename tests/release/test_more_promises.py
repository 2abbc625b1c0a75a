"""What surface.json names but cannot spell out: functions' arguments, and the layers for LTE and NR alone."""

import inspect
import json
from pathlib import Path

import covermap
from covermap.layers import CELLULAR_OUTPUTS
from support.needs import ROOT


def details():
    functions = [getattr(covermap, name) for name in covermap.__all__ if name.islower()]
    functions += [covermap.Result.sample, covermap.Result.plot]
    return {
        **{function.__qualname__: list(inspect.signature(function).parameters) for function in functions},
        "choices": list(CELLULAR_OUTPUTS),
    }


def test_the_details_are_the_pinned_ones():
    assert details() == json.loads((Path(__file__).parent / "surface-details.json").read_text())


def test_every_function_and_cellular_layer_is_in_the_manual():
    python, outputs = ((ROOT / "docs" / name).read_text("utf-8") for name in ("python.md", "outputs.md"))
    assert [name for name in covermap.__all__ if f"`{name}" not in python] == []
    assert [name for name in CELLULAR_OUTPUTS if f"`{name}`" not in outputs] == []
