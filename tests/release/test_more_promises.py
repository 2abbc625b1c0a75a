"""What surface.json names but cannot spell out: functions' arguments, and the layers for LTE and NR
alone."""

import inspect
import json
from pathlib import Path

import covermap
from covermap.layers import CELLULAR_OUTPUTS
from support.needs import ROOT
from support.scenes import plan_of, site


def write_pattern():
    cut = "360\n" + "".join(f"{angle} 0\n" for angle in range(360))
    Path("flat.msi").write_text(f"NAME flat\nGAIN 20 dBi\nHORIZONTAL {cut}VERTICAL {cut}")
    return "flat.msi"


def details():
    functions = [getattr(covermap, name) for name in covermap.__all__ if name.islower()]
    functions += [covermap.Result.sample, covermap.Result.plot]
    return {
        **{function.__qualname__: list(inspect.signature(function).parameters) for function in functions},
        "choices": list(CELLULAR_OUTPUTS),
    }


def test_the_attributes_of_public_objects_stay():
    plan = plan_of([site(antenna=write_pattern())], [site("R", 300)], radius_km=0.5)
    sector = plan.sectors[0]
    objects = plan, sector, sector.antenna, sector.antenna.pattern, plan.relays[0].relay, covermap.run(plan)
    found = {type(each).__name__: each for each in (*objects, covermap.Engine(plan))}
    pinned = json.loads((Path(__file__).parent / "attributes.json").read_text())
    assert [
        f"{kind}.{name}" for kind, names in pinned.items() for name in names if not hasattr(found[kind], name)
    ] == []
    assert sector.antenna_file == Path("flat.msi").absolute()
    assert plan.relays[0].antenna_file is None


def test_the_details_are_the_pinned_ones():
    assert details() == json.loads((Path(__file__).parent / "surface-details.json").read_text())


def test_every_function_and_cellular_layer_is_in_the_manual():
    python, outputs = ((ROOT / "docs" / name).read_text("utf-8") for name in ("python.md", "outputs.md"))
    assert [name for name in covermap.__all__ if f"`{name}" not in python] == []
    assert [name for name in CELLULAR_OUTPUTS if f"`{name}`" not in outputs] == []
