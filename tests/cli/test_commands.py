"""The first commands that a newcomer types."""

import json
import os
import sys
from pathlib import Path

import pytest
from PIL import Image

import covermap
from support import needs, textbook
from support.commands import covermap as call
from support.commands import finish, refuse, spawn, succeed
from support.needs import ROOT
from support.scenes import landscape, position, read, site, write_plan


def test_the_demo():
    printed = succeed("demo")
    summary = json.loads(Path("outputs/demo/summary.json").read_text("utf-8"))
    assert f"{summary['covered_percent']:.1f} %" in printed.out
    assert "Back end:" in printed.err
    assert all(relay["works"] and relay["area_km2"] > 10 for relay in summary["relays"])
    assert (read("outputs/demo/relay_extension.tif") == 2).mean() > 0.05


def test_init_check_run():
    succeed("init", "first")
    assert "copernicus-30" in Path("first/plan.toml").read_text()
    succeed("check", "first/plan.toml")
    assert "Hill/1" in succeed("run", "first/plan.toml", "--set", "area.resolution_m=200").out
    assert Path("outputs/plan/coverage.qgz").exists()
    Path("first/sites.csv").write_text("mine")
    refuse("init", "first", saying="already holds sites.csv")


@pytest.mark.parametrize("name", ["khartoum", "sectors"])
def test_the_khartoum_plans_run(name):
    plan = covermap.load_plan(needs.ROOT / "configs" / "khartoum" / f"{name}.toml")
    assert len(covermap.run(plan).summary["sectors"]) == {"khartoum": 2, "sectors": 6}[name]


def test_link_as_json_text_and_picture():
    ridge = landscape(lambda e, n: 60 * (abs(e - 1000) < 100))
    plan = write_plan([site("$A&B", azimuth_deg=0)], dem=ridge)
    command = ["link", plan, "--sector", "$A&B/1", "--to", "{},{}".format(*position(2000, 0))]
    terms = succeed(*command, "--json").json
    assert (terms["distance_m"], terms["bearing_deg"]) == pytest.approx((2000, 90))
    assert terms["model_loss_db"] == pytest.approx(textbook.urban_hata_db(2))
    assert terms["antenna_attenuation_db"] == pytest.approx(12 * (90 / 65) ** 2)
    assert terms["diffraction_db"] > 20
    assert terms["signal_dbm"] == pytest.approx(
        50 - terms["antenna_attenuation_db"] - terms["model_loss_db"] - terms["diffraction_db"]
    )
    assert f"{terms['signal_dbm']:.2f} dBm" in succeed(*command, "--plot", "path.png").out
    colours = {colour for _, colour in Image.open("path.png").convert("RGB").getcolors(10**6)}
    assert (0xC9, 0xB7, 0x9C) in colours

    # A mast of the height that it names has the crest exactly on the line of sight.
    raised = [site("$A&B", height_m=terms["mast_for_line_of_sight_m"])]
    write_plan(raised, dem="dem.tif", propagation={"model": "free-space"})
    assert succeed(*command, "--json").json["diffraction_db"] == pytest.approx(6.03, abs=0.02)


@pytest.mark.parametrize(
    ("sector", "to", "saying"),
    [("A/2", "45,9", "Did you mean A/1?"), ("A/1", "45", "LAT,LON"), ("A/1", "9.1,45", "beyond the limits")],
)
def test_a_bad_link(sector, to, saying):
    refuse("link", write_plan([site()]), "--sector", sector, "--to", to, saying=saying)


def test_help_and_version_import_nothing_heavy():
    watch = "import atexit, sys; atexit.register(lambda: print('numpy' in sys.modules))"
    outcome = finish(spawn("--version", prelude=watch))
    assert outcome.out == f"covermap {covermap.__version__}\nFalse\n"


def test_without_the_compiled_kernels(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    plan = write_plan([site()])
    hidden = "import sys; sys.modules['covermap._native'] = None"
    outcome = finish(spawn("run", plan, prelude=hidden))
    assert outcome.status == 0
    assert "Back end: numpy" in outcome.err
    assert "Install a C++ compiler" in outcome.err
    assert finish(spawn("run", plan, "--backend", "cpu", prelude=hidden)).status == 2


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_progress_bars():
    ours, theirs = os.openpty()
    terminal = os.environ | {"TERM": "xterm"}
    outcome = finish(spawn("run", write_plan([site()]), stderr=theirs, env=terminal))
    assert outcome.status == 0
    assert "\x1b" not in outcome.out
    assert "━" in os.read(ours, 100_000).decode(errors="replace")


def test_control_codes_in_names_never_reach_the_terminal():
    name = "Hill\x1b[2J\x9b31m\u202eTop"
    plan = write_plan([site(name, **{"note\x07": 1})], [site(f"R{name}", 900)], radius_km=1)
    for command in (
        ("check",),
        ("run",),
        ("link", "--sector", name, "--to", "45.001,9.1"),
        ("link", "--sector", "Hill", "--to", "45,9"),
    ):
        outcome = call(command[0], plan, *command[1:])
        assert "Hill\\x1b[2J" in outcome.out + outcome.err
        assert not set(outcome.out + outcome.err) & set("\x1b\x9b\x07\u202e")


def test_a_crs_that_a_geotiff_cannot_hold_is_refused():
    plan = write_plan([site()], area={"crs": "+proj=eqearth"})
    refuse("run", plan, saying=["GeoTIFF cannot hold", "area.crs"])
    for crs in ("EPSG:8857", "EPSG:3035", "+proj=aeqd +lat_0=45 +lon_0=9"):
        succeed("check", write_plan([site()], area={"crs": crs}))


def test_sites_too_far_apart_are_refused_whichever_comes_first():
    rows = [site(name, lat=1, lon=lon) for name, lon in zip("ABC", (20, -25, 65), strict=True)]
    refuse("check", write_plan(rows, resolution_m=2000), saying="8,000 km apart")


def test_no_hint_names_an_unpublished_package():
    texts = [path for top in ("coverage", "docs") for path in (ROOT / top).rglob("*") if path.suffix in (".py", ".md")]
    pages = (*texts, ROOT / "README.md")
    assert [path.name for path in pages if "covermap[" in path.read_text("utf-8")] == []


def test_doctor_maps_on_each_back_end(backend):
    assert succeed("doctor", "--json").json["backends"][backend]["works"]
