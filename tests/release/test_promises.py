"""What a release promises to keep. surface.json may grow, and format-1/ never changes."""

import inspect
import json
import shutil
from pathlib import Path

import pytest
import typer

import covermap
from covermap.cli import app
from covermap.inputs.columns import ALL_COLUMNS
from covermap.inputs.settings import KEYS
from covermap.layers import OUTPUTS
from covermap.radio.diffraction import METHODS
from covermap.radio.models import MODELS
from support.commands import succeed
from support.scenes import link

HERE = Path(__file__).parent


def options(command, name=""):
    found = {f"covermap{name}": [flag for parameter in command.params for flag in parameter.opts]}
    for word, child in getattr(command, "commands", {}).items():
        found |= options(child, f"{name} {word}")
    return found


def surface():
    functions = (covermap.load_plan, covermap.make_plan, covermap.run, covermap.Result.write)
    return {
        "names": covermap.__all__,
        **{function.__qualname__: list(inspect.signature(function).parameters) for function in functions},
        "Result": [name for name in vars(covermap.Result) if name[0] != "_"],
        **options(typer.main.get_command(app)),
        "keys": list(KEYS),
        "columns": sorted({column.name for column in ALL_COLUMNS}),
        "choices": [*MODELS, *METHODS, *OUTPUTS],
    }


def test_the_public_surface_is_the_pinned_one():
    assert surface() == json.loads((HERE / "surface.json").read_text())


def test_a_stored_plan_still_runs_and_a_stored_result_still_opens():
    shutil.copytree(HERE / "format-1", "stored")
    assert link(covermap.load_plan("stored/plan.toml"), -900, 0)["correction_db"] == pytest.approx(6)
    succeed("run", "stored/plan.toml", "--out", "new")
    succeed("diff", "stored/result", "new", "--out", "change")
    old, new, change = (
        json.loads(Path(folder, "summary.json").read_text("utf-8")) for folder in ("stored/result", "new", "change")
    )
    assert old.keys() <= new.keys()
    assert change["gained_km2"] == change["lost_km2"] == change["weaker_km2"] == 0
    assert change["kept_km2"] == pytest.approx(old["covered_km2"] + old["relay_extension_km2"])
    succeed("run", "stored/plan.toml", "--out", "stored/result", "--set", "output.layers=[signal]")
    assert [path.name for path in Path("stored/result").glob("*.tif")] == ["signal.tif"]
