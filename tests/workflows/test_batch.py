import json
import os
from pathlib import Path

import numpy as np
import pytest

from support import textbook
from support.commands import covermap, finish, refuse, spawn, succeed
from support.scenes import mapped, read, site, write_plan

QUICK = {"layers": ["signal", "best_server", "report"]}


def document(path):
    return json.loads(Path(path).read_text("utf-8"))


def disc_km2(eirp_dbm):
    return np.pi * textbook.hata_range_km(eirp_dbm + 100 - textbook.MARGIN_DB) ** 2


def test_one_bad_plan_does_not_stop_the_rest():
    plans = [write_plan([site()], name=name, output=QUICK) for name in ("north", "south & co")]
    assert covermap("batch", *plans, "--out", "nightly").status == 0
    first = document("nightly/north/latest/summary.json")

    write_plan([site(height_m="tall")], name="north")
    write_plan([site(eirp_dbm=52)], name="south & co", output=QUICK)
    assert covermap("batch", *plans, "--out", "nightly").status == 2
    status = document("nightly/status.json")
    assert [plan["state"] for plan in status["plans"]] == ["bad input", "done"]
    assert status["exit_status"] == 2
    growth_km2 = pytest.approx(disc_km2(52) - disc_km2(50), rel=0.02)
    assert status["plans"][1]["covered_km2_change"] == growth_km2
    assert document("nightly/north/latest/summary.json") == first
    assert "height_m = 'tall'" in Path("nightly/batch.log").read_text("utf-8")
    index = Path("nightly/index.html").read_text("utf-8")
    assert 'href="south%20%26%20co/latest/report.html">south &amp; co<' in index


@pytest.mark.parametrize("has_links", [True, False])
def test_the_last_results_are_kept_and_latest_moves(monkeypatch, has_links):
    def forbidden(*_, **__):
        raise OSError("no privilege")

    if not has_links:
        monkeypatch.setattr(Path, "symlink_to", forbidden)
    for eirp_dbm in (47, 48, 49, 50):
        plan = write_plan([site(eirp_dbm=eirp_dbm)], output=QUICK)
        succeed("batch", plan, "--out", "nightly", "--keep", 2)
    folders = sorted(Path("nightly/plan").iterdir())
    areas_km2 = [document(folder / "summary.json")["covered_km2"] for folder in folders]
    assert areas_km2 == pytest.approx(list(map(disc_km2, (49, 50, 50))), rel=0.01)
    assert folders[-1].name == "latest"


@pytest.mark.parametrize("targets", [{"covered_percent": 55}, {"max_drop_percent": 5}, {"covered_km2": 17}])
def test_a_drop_in_coverage_exits_with_3(targets):
    for eirp_dbm, status in ((50, 0), (48, 3)):
        plan = write_plan([site(eirp_dbm=eirp_dbm)], targets=targets, output=QUICK)
        for command in (("batch", plan, "--out", "nightly"), ("run", plan)):
            outcome = covermap(*command)
            assert outcome.status == status
            assert ("Target missed" in outcome.err) == bool(status)


def test_no_terminal_no_home_and_a_dead_runs_leftovers():
    plan, home = write_plan([site()]), Path("file").absolute()
    home.touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), str(home / "home"))
    environment = os.environ | homes
    dying = "import os, covermap.export.cog as cog; cog.write_cog = lambda *_: os._exit(9)"
    assert finish(spawn("batch", plan, "--out", "nightly", prelude=dying)).status == 9
    assert document("nightly/status.json")["state"] == "running"
    assert not Path("nightly/plan/latest").exists()
    outcome = finish(spawn("batch", plan, "--out", "nightly", env=environment))
    assert outcome.status == 0
    assert "\x1b" not in outcome.err
    assert len(list(Path("nightly/plan").iterdir())) == 2
    assert document("nightly/plan/latest/summary.json")["masts_from_cache"] == 1


def test_diff_when_a_new_site_has_enlarged_the_grid():
    mapped([site("B"), site("C", 0, 6000)], resolution_m=30).write("old")
    changed = [site("A", 9000), site("B", eirp_dbm=47), site("D", 0, 6000)]
    mapped(changed, resolution_m=30).write("new")
    succeed("diff", "old", "new", "--out", "change")
    summary, change_db = document("change/summary.json"), read("change/signal_change.tif")
    assert summary["gained_km2"] == pytest.approx(disc_km2(50), rel=0.005)
    assert summary["lost_km2"] == pytest.approx(disc_km2(50) - disc_km2(47), rel=0.01)
    # B's id has changed but its name has not.
    assert summary["server_changes"] == [
        {"old": "C/1", "new": "D/1", "area_km2": pytest.approx(disc_km2(50), rel=0.005)}
    ]
    assert set(change_db[np.isfinite(change_db)].round(1)) == {-3, 0}
    assert set(np.unique(read("change/coverage_change.tif"))) == {0, 1, 2, 3, 255}


def test_diff_across_grids_and_its_refusals():
    mapped([site()], resolution_m=30, area={"crs": "EPSG:3035"}).write("old")
    mapped([site(eirp_dbm=52)], resolution_m=40).write("new")
    assert "resampled" in succeed("diff", "old", "new", "--out", "change").err
    growth_km2 = pytest.approx(disc_km2(52) - disc_km2(50), rel=0.02)
    assert document("change/summary.json")["gained_km2"] == growth_km2
    refuse("diff", "old", "nowhere", "--out", "change", saying="no summary.json")
    refuse("diff", "old", "new", "--out", "new", saying="would replace")
