"""An operator's calibration, work orders and comparisons."""

import json
from pathlib import Path

import numpy as np
import pandas
import pytest

import covermap
from support.commands import refuse, succeed
from support.scenes import LAT, LON, link, plan_of, position, site, write_plan

L18 = {"frequency_mhz": None, "earfcn": 1300, "bandwidth_mhz": 20}
L08 = {"frequency_mhz": None, "earfcn": 6300, "bandwidth_mhz": 10}
SUBURB = {"propagation": {"environment": "suburban", "model": "auto"}, "receiver": {"threshold_rsrp_dbm": -110}}


def drive(row, more_db):
    random = np.random.default_rng(row["earfcn"])
    positions = [position(*at) for at in random.uniform(-1800, 1800, (200, 2))]
    places = pandas.DataFrame(positions, columns=["lat", "lon"])
    rsrp_dbm = covermap.points(plan_of([row], **SUBURB), places)["rsrp_dbm"]
    measured_dbm = rsrp_dbm + more_db + random.normal(0, 2, 200)
    return places.assign(earfcn=row["earfcn"], pci=10, rsrp=measured_dbm)


def moved_db(plan, name):
    return (
        link(covermap.load_plan("tuned/plan.toml"), 900, 0, sector=name)["rsrp_dbm"]
        - link(plan, 900, 0, sector=name)["rsrp_dbm"]
    )


def test_a_scanners_log_tunes_each_carrier():
    low, high = site(sector="low", pci=10, **L08), site(sector="high", pci=10, **L18)
    carriers = {"lte-806": {"priority": 1, "slope_db": 0.0}}
    plan = plan_of([low, high, site("B", 2000, pci=20, **L08)], carriers=carriers, **SUBURB)
    covermap.calibrate(plan, pandas.concat([drive(low, 6), drive(high, -6)]), "tuned")
    assert [moved_db(plan, name) for name in ("A/low", "A/high")] == pytest.approx([6, -6], abs=0.7)
    tuned = covermap.load_plan("tuned/plan.toml").settings
    assert tuned.fading.sigma_db == pytest.approx(2, abs=0.3)
    assert tuned.carriers["lte-806"].priority == 1


@pytest.mark.parametrize(("indoors", "more_db"), [(False, 0), (True, -15)])
def test_a_drive_leaves_the_walls_standing(indoors, more_db):
    plan = plan_of([site(**L18)], **SUBURB | {"receiver": {"indoor_loss_db": 15}})
    covermap.calibrate(plan, drive(site(**L18), more_db), "tuned", indoors=indoors)
    assert moved_db(plan, "A/1") == pytest.approx(0, abs=0.7)


def cells(*sites):
    return [
        site(name, east_m, sector=n, azimuth_deg=120 * n, pci=pci + n, **L18)
        for name, east_m, pci in sites
        for n in range(3)
    ]


def test_pci_changes_are_few_and_inside_the_area():
    bounds = {"bounds": [LON - 0.02, LAT - 0.02, LON + 0.03, LAT + 0.02]}
    rows = cells(("A", 0, 300), ("B", 1000, 300), ("C", 3500, 330), ("D", 4500, 330))
    found = covermap.optimise_pci(plan_of(rows, area=bounds, **SUBURB))
    assert 1 <= len(found["changes"]) <= 3
    assert {row["site"] for row in found["changes"]} <= {"A", "B"}
    one = covermap.optimise_pci(plan_of(rows[:6], **SUBURB), max_changes=1)
    assert len(one["changes"]) == 1
    assert any("max_changes" in warning for warning in one["warnings"])
    clean = plan_of(cells(("A", 0, 0), ("B", 1000, 31)), **SUBURB)
    assert covermap.optimise_pci(clean)["changes"] == []


def test_channels_are_real_numbers():
    plan = write_plan([site(**L18), site("B", 1000, **L18)], **SUBURB)
    refuse("optimise", "channels", plan, "--count", 2, "--out", "o", saying="--offer")
    refuse("optimise", "channels", plan, "--offer", "1300,1350", "--out", "o", saying="overlap")
    succeed("optimise", "channels", plan, "--offer", "1300,1498", "--sinr-db", 9, "--out", "o")
    frequencies_mhz = sorted(sector.frequency_mhz for sector in covermap.load_plan("o/plan.toml").sectors)
    assert frequencies_mhz == [1815, 1834.8]


@pytest.mark.parametrize("network", [{}, {"band_mhz": [1700, 1900]}])
def test_a_panel_turns_as_one(network):
    masts = ("A", 0, 90), ("B", 1000, 270)
    rows = [
        site(name, east_m, sector=n, azimuth_deg=aim, **band)
        for name, east_m, aim in masts
        for n, band in enumerate((L18, L08))
    ]
    plan = plan_of(rows, network=network, **SUBURB)
    found = covermap.optimise_antennas(plan, "o", vary="azimuth")
    azimuths = pandas.read_csv("o/sites.csv").groupby("site")["azimuth_deg"]
    assert (azimuths.nunique() == 1).all()
    assert list(azimuths.first()) != [90, 270]
    assert len(found["changes"]) in (2, 4)
    rows[1]["locked"] = "yes"
    found = covermap.optimise_antennas(plan_of(rows, network=network, **SUBURB), vary="azimuth")
    assert {row["site"] for row in found["changes"]} == {"B"}


def test_the_weaker_carrier_is_judged_too_and_power_has_a_limit():
    powers = {"eirp_dbm": None, "power_dbm": 40, "gain_dbi": 15}
    high = site(sector="high", max_power_dbm=42, **L18 | powers)
    rows = [site(sector="low", max_power_dbm=40, **L08 | powers), high]
    found = covermap.optimise_antennas(plan_of(rows, **SUBURB), vary="power")
    assert [(row["sector"], row["power_change_db"]) for row in found["changes"]] == [("high", 2)]


def test_max_power_alone_is_still_the_power():
    assert (
        covermap.make_plan(
            [{key.replace("eirp_dbm", "Max Power (dBm)"): cell for key, cell in site(eirp_dbm=43).items()}]
        )
        .sectors[0]
        .eirp_dbm
        == 43
    )


def test_a_batch_takes_two_plans_of_one_name():
    for folder in ("north", "south"):
        Path(folder).mkdir()
        write_plan([site()], name=f"{folder}/plan", radius_km=0.5, output={"layers": ["signal"]})
        text = Path(folder, "plan.toml").read_text().replace(f'"{folder}/', '"')
        Path(folder, "plan.toml").write_text(text)
    succeed("batch", "north/plan.toml", "south/plan.toml", "--out", "night")
    plans = ("north-plan", "south-plan")
    assert all(Path("night", name, "latest/signal.tif").exists() for name in plans)


def test_diff_counts_what_the_runs_count():
    corners_m = ((300, -500), (2000, -500), (2000, 500), (300, 500), (300, -500))
    ring = [position(*at)[::-1] for at in corners_m]
    feature = {
        "type": "Feature",
        "properties": {"name": "d", "people": 900},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    Path("d.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    sections = {
        "area": {"boundary": "d.geojson", "population": "d.geojson"},
        "output": {"layers": ["best_server", "rsrp", "sinr", "throughput"]},
    }
    old, new = (
        covermap.run(plan_of([site(azimuth_deg=aim, eirp_dbm=dbm, **L18)], **SUBURB | sections))
        for aim, dbm in ((0, 63), (90, 60))
    )
    found = covermap.diff(old.write("old"), new.write("new"), "change")
    assert found["gained_km2"] - found["lost_km2"] == pytest.approx(
        new.summary["covered_km2"] - old.summary["covered_km2"], abs=1e-4
    )
    assert (
        found["new_covered_population"]
        > found["old_covered_population"]
        == found["regions"][0]["old_covered_population"]
    )
    assert found["sinr_better_km2"] > found["sinr_worse_km2"]
    assert found["changed_settings"] == []
    Path("d.geojson").unlink()
    assert any("boundary" in warning for warning in covermap.diff("old", "new")["warnings"])


def test_messages_for_programs_and_ranges_in_python(monkeypatch):
    monkeypatch.setenv("COVERMAP_MESSAGES", "json")
    plan = write_plan([site()], output={"layers": ["links"]})
    said = refuse("link", plan, "--sector", "Nil", "--to", "45,9", saying="Nil").err
    assert json.loads(said.splitlines()[-1])["kind"] == "error"
    assert succeed("batch", plan, "--out", "night")
    assert succeed("batch", plan, "--out", "night")
    with pytest.raises(covermap.InputError, match=r"^ring = 400 must be from 1 to 360"):
        covermap.propose_relays(plan, ring=np.int64(400))
