"""Bad plans: exit status 2, one plain message, and nothing written."""

from pathlib import Path

import pytest

import covermap
from support.commands import refuse, succeed
from support.scenes import plan_of, site, warned, write_csv, write_plan


@pytest.mark.parametrize(
    ("text", "saying"),
    [
        ("[area]\nradius = 5", ["area.radius", "Did you mean area.radius_km?"]),
        ("[area]\nsigma_db = 5", ["Did you mean fading.sigma_db?"]),
        ("[area]\nradius_km = nan", ["area.radius_km", "finite"]),
        ("[area]\nradius_km = 501", ["area.radius_km", "500"]),
        ("[area]\nradius_km = 300\nresolution_m = 1", ["300,000 cells", "Raise area.resolution_m"]),
        ("[area]\nradius_km = 2,5", ["line 3", "decimal point"]),
        ("[area]\ncrs = 'EPSG:4326'", ["area.crs", "projected"]),
        ("[area]\nbounds = [0, 0, 1, 1]", ["no site reaches area.bounds"]),
        ("[fading]\ntarget_probability = 90\nsigma_db = -1", ["2 faults", "target_probability = 90", "sigma_db = -1"]),
        ("[propagation]\nmodel = 'hatta'", ["Did you mean hata?"]),
        ('[terrain]\nsource = "C:\\Users\\me\\dem.tif"', ["backslash", "forward slashes"]),
        ('[terrain]\nsource = "data\\new.tif"', ["backslash", "forward slashes"]),
        ("[terrain]\nsource = 'site.csv'", ["no such file", "Did you mean sites.csv?"]),
        ("[terrain]\nsource = 'sites.csv'", ["cannot be read as a raster"]),
        ("[output]\nlayers = ['signals']", ["Did you mean signal?"]),
        ("[traffic]\nerlangs_per_person = 0.02", ["needs area.population"]),
        ("[network]\nchannels = ['7']", ["has the channels 900"]),
    ],
)
def test_a_bad_plan(text, saying):
    write_csv("sites.csv", [site()])
    Path("plan.toml").write_text(f'sites = "sites.csv"\n{text}\n')
    for command in ("check", "run"):
        assert "Traceback" not in refuse(command, "plan.toml", saying=saying).err
    assert not Path("outputs").exists()


def test_a_plan_from_notepad():
    plan = write_plan([site()], receiver={"threshold_dbm": -91})
    plan.write_bytes(plan.read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    assert covermap.load_plan(plan).settings.receiver.threshold_dbm == -91


def test_set_changes_a_key():
    plan = write_plan([site()])
    outcome = succeed("check", plan, "--json", "--set", "propagation.model=ccir")
    assert outcome.json["sectors"][0]["model"] == "ccir"
    refuse("check", plan, "--set", "area.radius_km=far", saying="--set area.radius_km")
    refuse("check", plan, "--set", "radius", saying="section.key=value")


def test_a_key_with_no_effect_is_said():
    plan = plan_of([site(tilt_deg=4)], propagation={"exponent": 3}, network={"load": 0.5})
    assert warned(plan, "propagation.exponent has no effect")
    assert warned(covermap.run(plan), "network.load has no effect")
    assert warned(plan, "tilt", "vertical_beamwidth_deg")


def test_a_stray_site_is_refused_before_the_grid_is_made():
    plan = write_plan([site(), site("B"), site("C", lat=-45, lon=-100)])
    refuse("run", plan, saying=["C/1", "row 4"])


def test_check_shows_the_columns_and_the_job():
    rows = [site(height_m=None, **{"Height (ft)": 100, "owner": "us"})]
    printed = succeed(
        "check",
        write_plan(rows, tables={"ignore_columns": ["height_m"]}),
    ).out
    for words in ("height_m, converted from ft", "kept as an attribute", "30.48", "EPSG:32632", "Memory", "Disk"):
        assert words in printed


def test_a_wide_network_gets_an_equal_area_crs():
    plan = write_plan([site(lon=2), site("B", lon=14)], resolution_m=1000)
    assert "+proj=laea +lat_0=45 +lon_0=8" in succeed("check", plan, "--json").json["job"]["crs"]


def test_run_takes_a_plan_s_path():
    path = write_plan([site()])
    loaded = covermap.run(covermap.load_plan(path))
    assert covermap.run(path.name).summary["covered_km2"] == loaded.summary["covered_km2"]
    with pytest.raises(TypeError, match="load_plan"):
        covermap.run({"sites": "sites.csv"})
