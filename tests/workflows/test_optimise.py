"""The optimisers, against trying every choice with ordinary runs."""

import csv
import json
import signal
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest

import covermap
from covermap.planning import descent
from covermap.planning.cover import MaxCover
from support.commands import covermap as command
from support.commands import refuse, succeed
from support.scenes import hill_network, landscape, mapped, plan_of, site, write_csv, write_plan

SUBURBS = {"propagation": {"environment": "suburban"}, "resolution_m": 150}
PANEL = {"azimuth_deg": 90, "vertical_beamwidth_deg": 7, "electrical_tilt_deg": 0}


def rows_of(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def good_cells(result, sinr_db):
    """Good, covered, and in reach."""
    reached = ~np.isnan(result.layers["signal"])
    covered = reached & (result.layers["best_server"] > 0)
    return (covered & (result.layers["sinr"] >= sinr_db)).sum(), covered.sum(), reached.sum()


def tried(rows, sinr_db, **more):
    return good_cells(mapped(rows, output={"layers": ["sinr"]}, **SUBURBS | more), sinr_db)


def rerun(sinr_db=0):
    result = covermap.run(covermap.load_plan("out/plan.toml", {"output.layers": ["sinr"]}))
    return good_cells(result, sinr_db)


def test_tilts_match_trying_every_choice(backend):
    def pair(first, second):
        west = site("A", -700, **PANEL | {"electrical_tilt_deg": first})
        aim = PANEL | {"azimuth_deg": 250, "electrical_tilt_deg": second}
        return [west, site("B", 900, 300, **aim, eirp_dbm=56)]

    outcomes = {tilts: tried(pair(*tilts), 9) for tilts in product(range(4), repeat=2)}
    best = max(good for good, covered, _ in outcomes.values() if covered >= outcomes[3, 3][1])
    options = {"vary": "tilt", "max_tilt_deg": 3, "min_gain_percent": 0, "sinr_db": 9, "backend": backend}
    found = covermap.optimise_antennas(plan_of(pair(3, 3), **SUBURBS), "out", **options)
    good, covered, reached = rerun(9)
    assert good == pytest.approx(best, abs=1)
    assert best > outcomes[3, 3][0]
    assert covered >= outcomes[3, 3][1] - 1
    assert found["after"]["good_percent"] == pytest.approx(100 * good / reached, abs=0.1)


def test_a_sector_aimed_at_a_cliff_is_turned_away():
    cliff = landscape(lambda east, north: 400 * (east > 300 + 0.2 * north.clip(min=0) + 3 * (north - 200).clip(min=0)))
    plan = write_plan([site(**PANEL | {"azimuth_deg": 70})], dem=cliff, **SUBURBS)
    found = succeed("optimise", "antennas", plan, "--out", "out", "--json").json
    assert float(rows_of("out/sites.csv")[0]["azimuth_deg"]) == 40
    assert found["after"]["covered_km2"] > 1.2 * found["before"]["covered_km2"]


@pytest.fixture
def network(hills):
    rows = [row | {"tilt_deg": 0, "electrical_tilt_deg": 8, "Owner": "=x"} for row in hill_network()][::-1]
    rows[0]["locked"] = "yes"
    return rows, write_plan(rows, dem=hills, radius_km=5, **SUBURBS)


def test_limits_locks_and_the_files(network):
    rows, plan = network
    options = ("--max-changes", 3, "--max-turn-deg", 10, "--vary", "tilt,azimuth,power")
    theirs = {path: path.read_bytes() for path in Path().glob("plan*")}
    found = succeed("optimize", "antennas", plan, "--out", "out", "--json", *options).json
    new, changes = rows_of("out/sites.csv"), rows_of("out/changes.csv")
    assert [(row["site"], row["Owner"]) for row in new] == [(row["site"], "'=x") for row in rows]
    keys = "azimuth_deg", "electrical_tilt_deg", "eirp_dbm"
    pairs = zip(rows, new, strict=True)
    moves = np.array([[float(now[key]) - was[key] for key in keys] for was, now in pairs])
    assert moves.any(axis=1).sum() == len(changes) == 3
    assert not moves[0].any()
    assert np.abs((moves[:, 0] + 180) % 360 - 180).max() <= 10
    assert np.abs(moves[:, 2]).max() <= 3
    gains = [float(row["gain_km2"]) for row in changes]
    assert gains == sorted(gains, reverse=True)
    assert gains[-1] > 0
    assert covermap.run("out/plan.toml").summary["covered_km2"] == found["after"]["covered_km2"]
    assert {path: path.read_bytes() for path in theirs} == theirs
    first = Path("out/sites.csv").read_bytes()
    succeed("optimise", "antennas", plan, "--out", "out", *options)
    assert Path("out/sites.csv").read_bytes() == first


def test_ctrl_c_writes_the_best_plan_so_far(network, monkeypatch):
    real = descent.Descent.keep_if_best

    def interrupt(self):
        real(self)
        is_running = not self.effort.is_stopping
        if is_running and self.best_worth > -np.inf and any(map(any, self.best.values())):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(descent.Descent, "keep_if_best", interrupt)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        found = covermap.optimise_antennas(network[1], "out")
    finally:
        signal.signal(signal.SIGINT, usual)
    assert found["interrupted"]
    assert len(found["changes"]) == 1
    assert found["after"]["good_percent"] > found["before"]["good_percent"]
    assert json.loads(Path("out/optimisation.json").read_text())["after"] == found["after"]


def test_a_tilt_takes_the_makers_file_for_it():
    Path("shelf").mkdir()
    for tilt_deg in (2, 10):
        across = [min(12 * (((angle + 180) % 360 - 180) / 65) ** 2, 25) for angle in range(360)]
        down = [min(12 * (((angle - tilt_deg + 180) % 360 - 180) / 6) ** 2, 25) for angle in range(360)]
        cuts = [
            f"{name} 360\n" + "".join(f"{n} {loss:.2f}\n" for n, loss in enumerate(cut))
            for name, cut in (("HORIZONTAL", across), ("VERTICAL", down))
        ]
        text = "NAME P65\nFREQUENCY 900\nGAIN 17 dBi\n" + "".join(cuts)
        Path(f"shelf/P65_{tilt_deg:02}T.msi").write_text(text)
    row = site(azimuth_deg=0, electrical_tilt_deg=10, antenna="P65")
    succeed(
        "optimise",
        "antennas",
        write_plan([row], tables={"antenna_folder": "shelf"}, **SUBURBS),
        "--out",
        "a/b",
        "--vary",
        "tilt",
    )
    assert covermap.load_plan("a/b/plan.toml").sectors[0].antenna_choice.label == "P65_02T.msi"


def test_a_foreign_table_comes_back_under_our_headers():
    Path("netz.csv").write_text(
        "Standort;Breite;Länge;Mast;Frequenz;EIRP (dBm);Notiz\nA;45,0;9,1;30;900;50;x\nB;45,01;9,1;30;900;50;y\n",
        "cp1252",
    )
    sets = "columns.Mast=height_m", "tables.decimal=,", "area.radius_km=2", "area.resolution_m=100"
    options = (f"--set={each}" for each in sets)
    succeed("optimise", "channels", "netz.csv", "--count", 2, "--out", "out", *options)
    first, second = covermap.load_plan("out/plan.toml").sectors
    assert second.lat == 45.01
    assert second.height_m == 30
    assert second.attributes == {"Notiz": "y"}
    assert second.radius_km == 2
    assert first.channel != second.channel


def test_channels_match_trying_every_choice():
    places = [(0, 0), (1500, 200), (600, 1400), (-900, 1100), (2100, 1900)]
    rows = [site(f"S{n}", *place, eirp_dbm=48 + n) for n, place in enumerate(places)]
    plans = [
        [row | {"channel": c} for row, c in zip(rows, "a" + "".join(rest), strict=True)]
        for rest in product("ab", repeat=4)
    ]
    rows[2] |= {"channel": "7", "locked": "yes"}
    covermap.optimise_channels(plan_of(rows, **SUBURBS), "out", count=2, sinr_db=12)
    assert rerun(12)[0] == max(tried(plan, 12)[0] for plan in plans)
    assert rows_of("out/sites.csv")[2]["channel"] == "7"


def test_seven_channels_do_as_well_as_the_textbook():
    cells = [(q, r) for q, r in product(range(-3, 4), repeat=2) if abs(q + r) <= 3]
    rows = [site(f"S{q}_{r}", 1500 * (q + r / 2), 1299 * r) for q, r in cells]
    textbook = [row | {"channel": (q + 3 * r) % 7} for row, (q, r) in zip(rows, cells, strict=True)]
    covermap.optimise_channels(plan_of(rows, radius_km=6, **SUBURBS), "out", count=7, sinr_db=18)
    assert rerun(18)[0] >= tried(textbook, 18, radius_km=6)[0]


def test_fewer_channels_than_today_are_not_forced_on_the_user():
    plan = plan_of([site("A", channel="a"), site("B", 1000, channel="b")], **SUBURBS)
    found = covermap.optimise_channels(plan, count=1, sinr_db=9)
    assert found["after"] == found["before"]
    assert "allow_worse" in found["warnings"][-1]
    forced = covermap.optimise_channels(plan, count=1, sinr_db=9, allow_worse=True)
    assert len(forced["changes"]) == 1


def test_sites_match_trying_every_choice(backend):
    """The middle one covers the most alone, and is in no best pair."""
    middle = site("M", 0, 4500, eirp_dbm=51)
    places = [middle, site("W", -1700, 4500), site("E", 1700, 4500), site("N", 300, 600)]
    pairs = combinations(places, 2)
    best_km2 = max(mapped([site(), *pair], **SUBURBS).summary["covered_km2"] for pair in pairs)
    options = {"candidates": write_csv("places.csv", places), "backend": backend}
    found = covermap.optimise_sites(plan_of([site()], **SUBURBS), "out", add=2, **options)
    assert [row["site"] for row in rows_of("out/sites.csv")] in (["A", "W", "E"], ["A", "E", "W"])
    assert found["after"]["covered_km2"] == pytest.approx(best_km2, rel=2e-3)
    assert found["after"]["covered_km2"] <= found["bound_km2"] <= 1.002 * best_km2


def test_the_bound_and_the_choice_of_a_cover():
    random = np.random.default_rng(1)
    for size in (12, 40):
        sets = [np.flatnonzero(random.random(150) < 0.12) for _ in range(size)]
        weights = random.random(150)
        best = max(weights[list({*a, *b, *c})].sum() for a, b, c in combinations(sets, 3))
        cover = MaxCover(list(sets), weights, lambda: False)
        chosen, bound = cover.bounded(cover.swapped(cover.extended([], 3)), 3)
        assert best - 1e-6 <= bound <= best * (1.0001 if size == 12 else 1.15)
        assert cover.worth(chosen) >= best * (0.9999 if size == 12 else 0.95)


def test_high_ground_reaches_a_target(hills):
    area = {"bounds": [-84.30, 36.56, -84.22, 36.62]}
    plan = plan_of(hill_network()[:3], dem=hills, area=area, radius_km=7, **SUBURBS)
    found = covermap.optimise_sites(plan, "out", target_percent=70, tries=25)
    before_percent = found["before"]["covered_percent"]
    assert before_percent < 70 <= covermap.run("out/plan.toml").summary["covered_percent"]
    assert 1 <= found["fewest_possible"] <= len(found["changes"])
    names = ["Summit", "New-1", "New-1", "New-1"]
    assert [row["site"] for row in rows_of("out/sites.csv")][2:6] == names


def test_identities_keep_the_rules():
    places = [(1400 * (q + r / 2), 1212 * r) for q, r in product(range(3), repeat=2)]
    rows = [
        site(f"S{n}", *place, azimuth_deg=120 * k, technology="lte", pci=k % 2)
        for n, place in enumerate(places)
        for k in range(3)
    ]
    rows[0] |= {"pci": 4, "locked": "yes"}
    found = succeed("optimise", "pci", write_plan(rows, **SUBURBS), "--out", "out", "--reserve", "0-29", "--json").json
    pcis = np.array([int(row["pci"]) for row in rows_of("out/sites.csv")]).reshape(-1, 3)
    assert pcis[0, 0] == 4
    assert pcis.ravel()[1:].min() >= 30
    assert len(set(pcis.ravel())) == 27
    assert (np.ptp(pcis[1:] // 3, axis=1) == 0).all()
    at_first = found["before"]["collisions"]
    assert at_first > 0 == found["after"]["collisions"] == found["after"]["confusions"]
    assert found["after"]["mod_3_km2"] < found["before"]["mod_3_km2"] / 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("antennas",), "No antenna can be changed"),
        (("antennas", "--min-tilt-deg", 9, "--max-tilt-deg", 2), "must be in that order"),
        (("antennas", "--vary", "height"), "--vary takes"),
        (("channels", "--count", 0), "--count from 1 to"),
        (("channels", "--count", 2, "--people"), "needs area.population"),
        (("channels", "--count", 2, "--set", "defaults.locked=perhaps"), "row 2: locked = 'perhaps' must be yes or no"),
        (("sites",), "Give one of"),
        (("sites", "--target-percent", 100, "--tries", 2, "--set", "area.radius_km=9"), "out of reach"),
        (("sites", "--add", 1, "--like", "Z"), "no such site"),
        (("pci",), "no LTE or NR"),
    ],
)
def test_what_cannot_be_done_is_said(arguments, words):
    plan = write_plan([site()], **SUBURBS)
    refuse("optimise", arguments[0], plan, "--out", "out", *arguments[1:], saying=words)
    assert not Path("out").exists()


def test_no_candidate_helps():
    places = write_csv("places.csv", [site("B", 50, eirp_dbm=20)])
    outcome = command(
        "optimise", "sites", write_plan([site()], **SUBURBS), "--add", 1, "--candidates", places, "--out", "out"
    )
    assert outcome.status == 0
    assert "No candidate covers anything more" in outcome.err
