"""What each release stored still opens. The folders beside this file never change."""

import json
import shutil
from pathlib import Path

import pytest

import covermap
from support.commands import succeed
from support.scenes import assert_same_pixels, link

RELEASES = ("format-1", "release-1.2")


def copy_of(release):
    return Path(shutil.copytree(Path(__file__).with_name(release), "stored"))


def summary_in(folder):
    return json.loads(Path(folder, "summary.json").read_text("utf-8"))


@pytest.mark.parametrize("release", RELEASES)
def test_a_stored_plan_maps_as_it_did(release):
    stored = copy_of(release)
    succeed("run", stored / "plan.toml", "--out", "new")
    succeed("diff", stored / "result", "new", "--out", "change")
    old = summary_in(stored / "result")
    change = summary_in("change")
    assert old.keys() <= summary_in("new").keys()
    assert change["gained_km2"] == 0
    assert change["lost_km2"] == 0
    assert change["weaker_km2"] == 0
    covered_km2 = old["covered_km2"] + old.get("relay_extension_km2", 0)
    assert change["kept_km2"] == pytest.approx(covered_km2)


@pytest.mark.parametrize("release", RELEASES)
def test_a_stored_result_opens_whole(release):
    folder = copy_of(release) / "result"
    result = covermap.open_result(folder)
    assert {path.stem for path in folder.glob("*.tif")} <= result.layers.keys()
    assert_same_pixels(result, covermap.open_result(result.write("again")), ["signal"])


@pytest.mark.parametrize("release", RELEASES)
def test_a_new_result_replaces_all_of_a_stored_one(release):
    stored = copy_of(release)
    succeed("run", stored / "plan.toml", "--out", stored / "result", "--set", "output.layers=[signal]")
    assert [path.name for path in (stored / "result").rglob("*.tif")] == ["signal.tif"]


@pytest.mark.parametrize(
    ("release", "sector", "east_m", "expected_db"),
    [
        ("format-1", "A/1", -900, 6),
        ("release-1.2", "A/low", -400, 6),  # at the knot, where the covariance's shares add up to 1
        ("release-1.2", "A/high", -400, 3),  # another sector has half of it
    ],
)
def test_a_stored_correction_still_counts(release, sector, east_m, expected_db):
    plan = covermap.load_plan(copy_of(release) / "plan.toml")
    found = link(plan, east_m, 0, sector=sector)
    assert found["correction_db"] == pytest.approx(expected_db, abs=0.001)
