"""ITU-R P.1546: against the ITU's reference program, and with made-up curves on every back end."""

import csv
from pathlib import Path

import numpy as np
import pytest

import covermap
from covermap.inputs.field_curves import read_workbook
from covermap.radio.models.p1546 import P1546
from covermap.radio.p1546.fields import fields_of
from covermap.radio.p1546.reading import Reading
from covermap.radio.profiles import Profiles
from support import needs
from support.curves import made_up_dbuv_m, write_workbook
from support.exact import REAL, errors_against_exact_paths
from support.scenes import assert_same_pixels, landscape, link, plan_of, position, site, value_at


def cases(name):
    for row in csv.DictReader(needs.data(f"p1546/{name}").read_text().splitlines()):
        yield {key: cell if key in ("surroundings", "profile") else float(cell or "nan") for key, cell in row.items()}


def assert_as_the_itu(case, reading):
    workbook = read_workbook("tables.xls", needs.data("p1546/tables.xls"), "plan")
    clutter_m = np.array([[case["r1_m"]], [case["r2_m"] * (case["surroundings"] == "built")]])
    is_at_sea = np.array([case["surroundings"] == "sea"])
    reading = reading._replace(is_at_sea=is_at_sea, clutter_m=clutter_m)
    sheets = P1546(workbook, warm_sea=bool(case["warm_sea"])).tables()
    found = fields_of(reading, sheets, case["frequency_mhz"], case["time_percent"])
    assert found.field_dbuv_m[0] == pytest.approx(case["field_dbuv_m"], abs=0.01), case


def test_the_300_cases():
    for case in (all_cases := list(cases("cases.csv"))):
        d_km = case["land_km"] + case["sea_km"]
        fall_m = case["mast_ground_m"] + case["ha_m"] - case["receiver_ground_m"] - case["h2_m"]
        heights_m = case["heff_m"], case["ha_m"], case["h2_m"], fall_m
        figures = d_km, *heights_m, case["theta1_deg"], case["theta2_deg"], case["sea_km"] / d_km
        assert_as_the_itu(case, Reading(*np.array(figures)[:, None], *[None] * 4))
    assert len(all_cases) == 300


def test_the_itus_52_cases_from_their_profiles():
    for case in (all_cases := list(cases("profiles/expected.csv"))):
        file = needs.data(f"p1546/profiles/{case['profile'].removesuffix('.csv')}.csv")
        text = file.read_text("latin-1")
        parts = text.partition("{Begin of Profile}")[2].partition("{End of Profile}")
        lines = parts[0].splitlines()
        km, ground_m, zone = np.array(
            [[line.split(",")[at] for at in (0, 1, 4)] for line in lines if line.strip()[:1].isdigit()], float
        ).T
        if case["reversed"]:
            km = km[-1] - km[::-1]
            ground_m = ground_m[::-1]
            zone = zone[::-1]
        x_m = 1000 * (km - km[0])[:, None]
        z_m = ground_m[:, None]
        is_sea = np.isin(zone, (1, 3))[:, None]
        profiles = Profiles(x_m, z_m, z_m, np.array([len(km)]), case["ha_m"], case["h2_m"], 8.5e6, is_sea=is_sea)
        assert_as_the_itu(case, P1546().read(profiles))
    assert len(all_cases) == 52


@pytest.fixture(scope="module")
def curves(tmp_path_factory):
    return write_workbook(tmp_path_factory.mktemp("curves") / "curves.xlsx")


def broadcast(tables, rows=None, receiver_m=10, propagation=(), **more):
    keys = {"model": "p1546", "p1546_tables": str(tables), "environment": "open", **dict(propagation)}
    rows = rows or [site(height_m=100, frequency_mhz=600, eirp_dbm=62.15)]
    return plan_of(
        rows, propagation=keys, receiver={"height_m": receiver_m}, output={"layers": ["field_strength"]}, **more
    )


def edge_db(nu):
    return 6.9 + 20 * np.log10(np.hypot(nu - 0.1, 1) + nu - 0.1)


def test_level_open_ground_gives_the_workbooks_field(curves, backend):
    plan = broadcast(curves, radius_km=8, resolution_m=100)
    on_curves = made_up_dbuv_m(7.3, 100, 600) + edge_db(0.036 * 600**0.5)
    expected = on_curves - edge_db(0.065 * 0.55 * 600**0.5)
    exact = pytest.approx(expected, abs=0.01)
    assert link(plan, 0, 7300, backend)["field_strength_dbuv_m"] == exact
    on_map = value_at(covermap.run(plan, backend=backend), "field_strength", 0, 7300)
    assert on_map == pytest.approx(expected, abs=0.15)


def test_land_cover_gives_the_clutter_at_both_ends(curves, backend):
    """By (28) and (30): a receiver under roofs of 25 m, and a mast 5 m under those of its
    own cell."""
    codes = landscape(lambda east, north: 1 + (north > 1000), "cover.tif", dtype="uint8")
    suburb = {"environment": "suburban", "height_m": 25}
    classes = {"1": {"environment": "urban", "height_m": 35}, "2": suburb}
    rows = [site(frequency_mhz=600)]
    cover = {"source": codes, "classes": classes}
    variants = ({}, {"clutter": cover})
    bare, built = (link(broadcast(curves, rows, **more), 0, 2500, backend) for more in variants)

    def under_db(over_m):
        return edge_db(0.0108 * np.sqrt(600 * over_m * np.degrees(np.arctan(over_m / 27))))

    roofs_m = (2500 * 25 - 15 * 30) / (2500 - 15)
    expected_db = 6.03 - under_db(roofs_m - 10) - under_db(5)
    assert built["signal_dbm"] - bare["signal_dbm"] == pytest.approx(expected_db, abs=0.02)


def coast():
    def heights(east, north):
        hills = 60 * np.sin(east / 900) * np.cos(north / 1300)
        mainland = (east - 9000) / 40 + hills * (east > 12_000)
        return np.maximum.reduce([40 - np.hypot(east, north) / 25, mainland, 0 * east])

    dem = landscape(heights, half_km=24, pixel_m=150)
    return {"dem": dem, "radius_km": 22, "resolution_m": 300}


@pytest.mark.parametrize(("mhz", "mast_m", "percent"), [(60, 200, 5), (900, 3, 30), (3500, 40, 50)])
def test_the_back_ends_agree_over_sea_and_hills(curves, backend, mhz, mast_m, percent):
    offshore = dict(zip(("lat", "lon"), position(950, 0), strict=True))
    rows = [site(frequency_mhz=mhz, height_m=mast_m, **offshore)]
    propagation = {"time_percent": percent, "environment": "urban", "warm_sea": True}
    plan = broadcast(curves, rows, 1.5, propagation, **coast())
    scattered_m = np.random.default_rng(0).uniform(-14_000, 14_000, (300, 2))
    places = [position(*offsets_m) for offsets_m in scattered_m]
    lines = "".join(f"{lat},{lon}\n" for lat, lon in [*places, position(1000, 30)])
    Path("places.csv").write_text("lat,lon\n" + lines)
    ours, check = (covermap.points(plan, "places.csv", backend=name)["signal_dbm"] for name in (backend, "numpy"))
    np.testing.assert_allclose(ours, check, atol=0.0101)  # they are rounded to 0.01
    ours, check = (covermap.run(plan, backend=name).layers["signal"] for name in (backend, "numpy"))
    assert np.nanpercentile(np.abs(ours - check), 99) <= 1 / 32


def test_the_cache_sees_a_changed_workbook():
    def raised(book):
        for row in book["Figure 9"]["C7:J84"]:
            for cell in row:
                cell.value += 3

    first = covermap.run(broadcast(write_workbook()), cache="cache")
    assert_same_pixels(first, covermap.run(broadcast("curves.xlsx"), cache="cache"))
    second = covermap.run(broadcast(write_workbook(spoil=raised)), cache="cache")
    gain_db = value_at(second, "signal", 0, 2500) - value_at(first, "signal", 0, 2500)
    assert gain_db == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda book: book.remove(book["Figure 3"]), "no sheet for 100 MHz, 1 % and land"),
        (lambda book: book["Figure 5"].cell(9, 4, "n/a"), "'Figure 5', cell D9"),
        (lambda book: book["Figure 5"].cell(6, 5, 40), "E6 is '40.*not 37.5"),
        (lambda book: book["Figure 2"].cell(3, 2, 50), "same frequency, time and path"),
    ],
)
def test_a_faulty_workbook_is_refused_by_its_place(spoil, words):
    with pytest.raises(covermap.InputError, match=words):
        broadcast(write_workbook(spoil=spoil))


@pytest.mark.parametrize("name", ["", "missing.xls"])
def test_without_the_workbook_the_user_is_told_where_to_get_it(name):
    with pytest.raises(covermap.InputError, match=r"p1546_tables.*itu\.int"):
        plan_of([site()], propagation={"model": "p1546"} | ({"p1546_tables": name} if name else {}))


@pytest.mark.thorough
@pytest.mark.parametrize(("resolution_m", "radius_km"), [(30, 12), (100, 25)])
@pytest.mark.parametrize("region", REAL)
def test_the_map_is_within_half_a_decibel_of_exact_paths(region, resolution_m, radius_km):
    name, lat, lon = REAL[region]
    sections = {
        "dem": needs.data(name),
        "radius_km": radius_km,
        "resolution_m": resolution_m,
        "terrain": {"missing": "sea"},
    }
    plan = broadcast(needs.data("p1546/tables.xls"), [site(lat=lat, lon=lon)], 1.5, **sections)
    rms_db = np.sqrt(np.mean(errors_against_exact_paths(plan, "auto", 2000) ** 2))
    print(f"{rms_db:.3f} dB RMS")
    assert rms_db <= 0.5
