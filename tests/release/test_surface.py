"""The public surface, which surface.json pins. That file may grow, but nothing may leave it."""

import inspect
import json
from pathlib import Path

import pytest
import typer

import covermap
from covermap.cli import app
from covermap.inputs.columns import ALL_COLUMNS
from covermap.inputs.settings import KEYS, MODEL_NAMES
from covermap.layers import ALL_OUTPUTS
from covermap.radio.diffraction import METHODS
from support.scenes import plan_of, site

PINNED = json.loads(Path(__file__).with_name("surface.json").read_text())


def options(command, name="covermap"):
    found = {name: [flag for parameter in command.params for flag in parameter.opts]}
    for word, child in getattr(command, "commands", {}).items():
        found |= options(child, f"{name} {word}")
    return found


def arguments():
    functions = [getattr(covermap, name) for name in covermap.__all__ if name.islower()]
    for kind in (covermap.Result, covermap.Engine):
        functions += [each for name, each in vars(kind).items() if name[0] != "_"]
    functions.append(covermap.Engine.__init__)
    return {
        function.__qualname__: list(inspect.signature(function).parameters)
        for function in functions
        if inspect.isfunction(function)
    }


def surface():
    return {
        "names": covermap.__all__,
        **arguments(),
        **options(typer.main.get_command(app)),
        "keys": list(KEYS),
        "columns": sorted({column.name for column in ALL_COLUMNS}),
        "choices": [*MODEL_NAMES, *METHODS, *ALL_OUTPUTS],
    }


def test_the_public_surface_is_the_pinned_one():
    assert surface() == {part: names for part, names in PINNED.items() if part != "attributes"}


@pytest.fixture
def plan():
    cut = "360\n" + "".join(f"{angle} 0\n" for angle in range(360))
    Path("flat.msi").write_text(f"NAME flat\nGAIN 20 dBi\nHORIZONTAL {cut}VERTICAL {cut}")
    return plan_of([site(antenna="flat.msi")], [site("R", 300)], radius_km=0.5)


@pytest.mark.parametrize("kind", PINNED["attributes"])
def test_the_attributes_of_public_objects_stay(plan, kind):
    sector = plan.sectors[0]
    objects = {
        "Plan": plan,
        "Sector": sector,
        "Antenna": sector.antenna,
        "Pattern": sector.antenna.pattern,
        "RelayPart": plan.relays[0].relay,
        "Result": covermap.run(plan),
        "Engine": covermap.Engine(plan),
    }
    assert set(PINNED["attributes"][kind]) - set(dir(objects[kind])) == set()


def test_a_sector_names_its_pattern_file(plan):
    assert plan.sectors[0].antenna_file == Path("flat.msi").absolute()
    assert plan.relays[0].antenna_file is None
