"""One table, saved in every way that planners save it, must give the same sectors."""

import contextlib
import gzip
from pathlib import Path

import geopandas
import openpyxl
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

import covermap
from covermap import limits
from support import needs
from support.commands import succeed
from support.fuzz import FUZZ, mangled
from support.scenes import warned
from support.tables import load

HEADER = ["site", "sector", "lat", "lon", "height_m", "frequency_mhz", "eirp_dbm", "azimuth_deg"]
ROWS = [
    ["007", "NA", 44.5125, -71.5, 30.48, 1800, 50, 120.5],
    ["Zürich, Süd", "1", 44.6, -71.25, 15.24, 900, 40, ""],
]
CLEAN = ",".join(HEADER) + '\n007,NA,44.5125,-71.5,30.48,1800,50,120.5\n"Zürich, Süd",1,44.6,-71.25,15.24,900,40,\n'
SEMICOLONS = ";".join(HEADER) + "\n007;NA;44,5125;-71,5;30,48;1800;50;120,5\nZürich, Süd;1;44,6;-71,25;15,24;900;40;\n"
TEXTS = {
    "clean": CLEAN.encode(),
    "a BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no BOM": CLEAN.encode("utf-16-le"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": SEMICOLONS.encode(),
    "tabs": SEMICOLONS.replace(";", "\t").encode(),
    "a title and empty rows": ("Site list, 2026\n\n" + CLEAN.replace("\n", ",,\n\n,,,\n")).encode(),
    "other wordings and units": (
        "Site Name,Cell ID,LATITUDE,Long,Antenna Height (ft),Frequency [GHz],EIRP (dBW),Bearing\n"
        '007,NA,44.5125,-71.5,100,1.8,20,120.5\n"Zürich, Süd",1,44.6,-71.25,50,0.9,10,Omni\n'
    ).encode(),
    "degrees, minutes and seconds": SEMICOLONS.replace("44,5125;-71,5", "44°30'45\"N;71 30 00 W")
    .replace("-71,25", "W71°15′")
    .encode(),
    "units in cells": CLEAN.replace("height_m", "height")
    .replace("30.48", "100 ft")
    .replace("15.24", "15.24m")
    .encode(),
    "watts": CLEAN.replace("eirp_dbm", "EIRP(W)").replace(",50,", ",100,").replace(",40,", ",10,").encode(),
}


def assert_as_typed(plan):
    for sector, row in zip(plan.sectors, ROWS, strict=True):
        found = sector.describe()
        expected = pytest.approx([*row[:-1], row[-1] or None], abs=1e-7)
        assert [found[key] for key in HEADER] == expected


def frame():
    return pandas.DataFrame(ROWS, columns=HEADER).replace("", None).astype({"azimuth_deg": float})


def points(crs):
    table = frame()
    return geopandas.GeoDataFrame(
        table.drop(columns=["lat", "lon"]), geometry=geopandas.points_from_xy(table.lon, table.lat), crs=4326
    ).to_crs(crs)


@pytest.mark.parametrize("kind", TEXTS)
def test_text_files(kind):
    assert_as_typed(load(TEXTS[kind]))


def test_a_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Sites")
    for row in (["Our network"], [], HEADER, *ROWS):
        sheet.append(row)
    sheet["A4"].value, sheet["A4"].number_format = 7, "000"
    book.save("sites.xlsx")
    assert_as_typed(covermap.make_plan("sites.xlsx"))


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized")
@pytest.mark.parametrize(("suffix", "crs"), [("gpkg", 32619), ("geojson", 4326), ("shp", 3857), ("kml", 4326)])
def test_point_layers(suffix, crs):
    layer = points(crs).rename(columns={"frequency_mhz": "freq_mhz", "azimuth_deg": "azimuth"})
    layer.to_file(f"sites.{suffix}", **{"driver": "KML"} if suffix == "kml" else {})
    assert_as_typed(covermap.make_plan(f"sites.{suffix}"))


def test_frames():
    assert_as_typed(covermap.make_plan(frame()))
    assert_as_typed(covermap.make_plan(points(32619)))


def test_eastings_need_their_crs():
    table = frame()
    table["Easting"], table["Northing"] = Transformer.from_crs(4326, 32619).transform(
        table.pop("lat"), table.pop("lon")
    )
    assert_as_typed(load(table.to_csv(index=False), tables={"crs": "EPSG:32619"}))
    with pytest.raises(covermap.InputError, match=r"tables\.crs"):
        covermap.make_plan("sites.csv")


def test_a_stated_code_page():
    text = CLEAN.replace("Zürich, Süd", "Łódź")
    assert load(text.encode("cp1250"), tables={"encoding": "cp1250"}).sectors[1].site == "Łódź"
    assert warned(covermap.make_plan("sites.csv"), "Windows-1252", "tables.encoding")


@pytest.mark.parametrize(
    ("header", "cell", "eirp_dbm"),
    [("power_dbm", 43, 55), ("power_w", 10, 52), ("eirp_dbm", 43, 43), ("erp_w", 10, 42.15), ("ERP (kW)", 1, 62.15)],
)
def test_kinds_of_power(header, cell, eirp_dbm):
    plan = load(f"site,lat,lon,height_m,frequency_mhz,gain_dbi,feeder_loss_db,{header}\nA,1,2,30,900,15,3,{cell}\n")
    assert plan.sectors[0].eirp_dbm == pytest.approx(eirp_dbm)


def test_unnamed_sectors_are_numbered_by_azimuth():
    plan = load(
        "site,lat,lon,height,freq,eirp_dbm,azimuth\nA,1,2,30,900,50,-100\nA,1,2,30,900,50,10\nA,1,2,30,900,50,90\n"
    )
    azimuths_deg = {s.name: s.antenna.azimuth_deg for s in plan.sectors}
    assert azimuths_deg == {"A/1": 10, "A/2": 90, "A/3": 260}


@pytest.mark.parametrize(
    ("old", "new", "saying"),
    [
        ("eirp_dbm", "Power", r"'Power' has no unit.*\[columns\]"),
        ("1800", '"1,800"', r"row 2.*could mean 1800 or 1\.8.*tables\.decimal"),
        ("30.48", "nan", "row 2: height_m = 'nan' is not a number"),
        ("30.48", "-3", "row 2: height_m.*must be from"),
        ("44.6", "144.6", "row 3: lat.*swapped"),
        ("1800", "1.8", "row 2.*If it is in GHz"),
        ("15.24", "", "row 3: height_m is empty"),
        ("azimuth_deg", "power_w", "row 2: gives its power twice"),
        ("azimuth_deg", "Height (ft)", "both give height_m"),
        ("lon,", "where,", "no column for lon"),
        ("120.5", "120,5", "row 2: has more cells than the header"),
    ],
)
def test_faults_name_the_place_and_the_cure(old, new, saying):
    with pytest.raises(covermap.InputError, match=f"sites.csv: .*{saying}"):
        load(CLEAN.replace(old, new))


def test_all_faults_come_at_once_or_bad_rows_are_skipped():
    text = CLEAN + "B,1,x,2,30,900,50,\nC,1,1,2,0,inf,50,\n"
    with pytest.raises(covermap.InputError) as caught:
        load(text)
    assert [fault.split(": ")[1] for fault in caught.value.faults] == ["row 4", "row 5", "row 5"]
    plan = load(text, tables={"skip_bad_rows": True})
    assert_as_typed(plan)
    assert warned(plan, "2 bad row(s) skipped", "row 4", "row 5")


def test_columns_and_defaults_in_the_plan():
    text = CLEAN.replace("eirp_dbm", "Leistung").replace("height_m", "Höhe")
    assert_as_typed(load(text, columns={"eirp_dbm": "Leistung", "height_m": "Höhe"}))
    defaults = {"height_m": 25, "frequency_mhz": 700, "power_w": 1}
    plan = load("site,lat,lon,height_m\nA,1,2,\nB,1,2,12\n", defaults=defaults)
    found = [(s.height_m, s.frequency_mhz, s.eirp_dbm) for s in plan.sectors]
    assert found == [(25, 700, 30), (12, 700, 30)]


def test_a_misspelt_column_is_warned_of_and_kept():
    plan = load(CLEAN.replace("azimuth_deg", "azimuht"))
    assert warned(plan, "'azimuht'", "azimuth_deg")
    assert plan.sectors[0].attributes == {"azimuht": "120.5"}


def test_the_opencellid_sample_runs():
    Path("plan.toml").write_text(
        f"sites = '{needs.data('sites/opencellid_sample.csv.gz')}'\n"
        "[area]\nbounds = [13.2, 52.45, 13.45, 52.56]\nradius_km = 2\nresolution_m = 100\n"
        "[defaults]\nheight_m = 25\nfrequency_mhz = 900\neirp_dbm = 45\n"
    )
    found = succeed("check", "plan.toml", "--json").json
    assert len(found["sectors"]) == 999
    assert found["columns"]["sites"]["cell"] == "sector"
    assert covermap.run(covermap.load_plan("plan.toml")).summary["covered_km2"] > 10


def test_limits_are_checked_before_reading(monkeypatch):
    monkeypatch.setattr(limits, "TABLE_ROWS", 1)
    with pytest.raises(covermap.InputError, match="limit of 1 rows"):
        load(CLEAN)
    monkeypatch.setattr(limits, "TABLE_BYTES", 10_000)
    with pytest.raises(covermap.InputError, match="larger than the limit"):
        load(gzip.compress(b" " * 100_000))


@FUZZ
@given(st.one_of(*map(mangled, TEXTS.values())))
@pytest.mark.thorough
def test_a_mangled_table_gives_sound_sectors_or_a_plain_error(content):
    with contextlib.suppress(covermap.InputError):
        for sector in load(content).sectors:
            assert abs(sector.lat) <= 90
            assert abs(sector.lon) <= 180
            assert sector.height_m > 0
            assert abs(sector.eirp_dbm) < 200


def test_names_that_look_alike_are_one_site():
    spellings = ["Süd A", "Süd\u00a0A", "Su\u0308d A"]
    rows = "".join(f"{name},1,2,30,900,50,{90 * n}\n" for n, name in enumerate(spellings))
    assert [s.name for s in load("site,lat,lon,height,freq,eirp_dbm,azimuth\n" + rows).sectors] == [
        "Süd A/1",
        "Süd A/2",
        "Süd A/3",
    ]


def test_a_stray_byte_does_not_garble_utf_8():
    with pytest.raises(covermap.InputError, match="line 2: holds a byte that is not UTF-8"):
        load(CLEAN.encode().replace(b"007", b"0\xe97"))
