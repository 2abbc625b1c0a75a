"""Registers and other planners' files, as they are published. Every input is invented."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import covermap
from covermap.inputs.columns import ALWAYS_CHECKED, SITE_COLUMNS
from support.scenes import link, plan_of, site, warned

DEFAULTS = {"height_m": 30, "frequency_mhz": 900, "eirp_dbm": 55}


def read(text, name="sites.csv", defaults=DEFAULTS, **sections):
    if text is not None:
        Path(name).write_text(text)
    return covermap.make_plan(name, defaults=defaults, **sections)


def test_units_in_columns_of_their_own():
    plan = read("site,lat,lon,Height,Height Unit,EIRP,Unit\nA,45,9,100,feet,100,W\nB,45,9.1,100,m,44,dBm\n")
    found = [(s.height_m, s.eirp_dbm) for s in plan.sectors]
    assert found == [pytest.approx((30.48, 50)), (100, 44)]
    assert plan.warnings == []


@pytest.mark.parametrize(("header", "unit"), [("Height", "storeys"), ("height_m", "ft")])
def test_a_unit_column_that_cannot_be_used_is_named(header, unit):
    plan = read(f"site,lat,lon,{header},Height Unit\nA,45,9,100,{unit}\n")
    assert plan.sectors[0].height_m == 100
    assert warned(plan, "Height Unit", unit)


@pytest.mark.parametrize(
    ("head", "cells"),
    [
        ("Coordinates", '"44.3125, -71.291667"'),
        ("Position", "44.3125 -71.291667"),
        ("lon/lat", "-71.291667/44.3125"),
        ("GPS", "44°18'45″N 71°17'30″W"),
        ("WKT", "POINT (-71.291667 44.3125)"),
        ("Latitude,Longitude", "441845N,0711730W"),
        ("Latitude,Longitude", "4418.75N,07117.5W"),
        ("Latitude,Longitude", "44N18'45'',71W17'30''"),
        ("Locator", "FN44ih"),
    ],
)
def test_positions(head, cells):
    (sector,) = read(f"Name,{head}\nMill,{cells}\n").sectors
    assert (sector.lat, sector.lon) == pytest.approx((44.3125, -71.291667), abs=1e-5)


def test_a_bad_cell_among_joined_positions_is_named():
    with pytest.raises(covermap.InputError, match=r"row 4.*'hill top'"):
        read("Name,Position\nA,45 9\nB,45.1 9\nC,hill top\n")


NEWER = [column.name for column in SITE_COLUMNS if column.name not in ALWAYS_CHECKED]


@pytest.mark.parametrize("name", NEWER)
@pytest.mark.parametrize("cell", ["2x2", "-99999.5"])
def test_a_column_that_1_0_did_not_read_never_stops_a_table(name, cell):
    plan = covermap.make_plan([site(technology="lte", bandwidth_mhz=10) | {name: cell}])
    assert plan.sectors[0].eirp_dbm == site()["eirp_dbm"]
    is_text = name in ("technology", "band", "locked", "carrier")
    assert is_text or len(plan.warnings) == 1 or "arfcn" in name


def test_a_mapped_column_is_checked():
    with pytest.raises(covermap.InputError, match="Layers = '2x2'"):
        covermap.make_plan([site(Layers="2x2")], columns={"mimo_layers": "Layers"})


def test_repeats_namesakes_and_nodes_with_no_fix():
    rows = ["A,x,45,9,240", "A,x,45,9,0", "A,x,45,9,0", "B,x,45.1,9,", "C,x,0,0,"]
    plan = read("\n".join(["site,cell,lat,lon,azimuth", *rows]))
    found = [(s.name, s.antenna.azimuth_deg) for s in plan.sectors]
    assert found == [("A/x-1", 0), ("A/x-2", 240), ("B/x", None)]
    assert warned(plan, "row 4", "the same")
    assert warned(plan, "row 6", "no position")
    assert warned(plan, "share a name")


def test_two_rows_of_one_name_and_aim_are_refused():
    with pytest.raises(covermap.InputError, match=r"row 3.*duplicate of row 2"):
        read("site,sector,lat,lon,height_m\nA,1,45,9,30\nA,1,45,9,31\n")


@pytest.mark.parametrize(
    ("owner", "expected"), [("Mill", [(20, 41), (140, 38), (None, 30)]), ("Nil", [(None, 30)] * 2)]
)
def test_antennas_on_a_second_sheet(owner, expected):
    book = openpyxl.Workbook()
    for row in (["Site", "Latitude", "Longitude"], ["Mill", 45, 9], ["Top", 45.1, 9]):
        book.active.append(row)
    antennas = book.create_sheet("Transmitters")
    for row in (["Site", "Azimuth", "Height (m)"], ["Mill", 20, 41], [owner, 140, 38]):
        antennas.append(row)
    book.save("book.xlsx")
    plan = read(None, "book.xlsx")
    assert [(s.antenna.azimuth_deg, s.height_m) for s in plan.sectors] == expected
    assert warned(plan, "Transmitters", "'Nil'") == (owner == "Nil")


@pytest.mark.parametrize("wrap", [lambda nodes: nodes, lambda nodes: {"count": 2, "nodes": nodes}])
def test_json_keyed_by_node(wrap):
    nodes = {"!01": {"lat": 45, "lon": 9}, "!02": {"lat": 45.1, "lon": 9}}
    found = [(s.site, s.lat) for s in read(json.dumps(wrap(nodes)), "n.json").sectors]
    assert found == [("!01", 45), ("!02", 45.1)]


@pytest.mark.parametrize(("mode", "height_m"), [("relativeToGround", 45), ("clampToGround", 30), ("absolute", 30)])
def test_a_raised_pin(mode, height_m):
    point = f"<Point><altitudeMode>{mode}</altitudeMode><coordinates>9,45,45</coordinates></Point>"
    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Placemark><name>A</name>{point}</Placemark></Document></kml>'
    assert read(text, "pins.kml").sectors[0].height_m == height_m


@pytest.mark.parametrize(
    ("lines", "expected"),
    [("44.3\n71.3\n100", (44.3, -71.3, 30.48)), ("44 18 0\n350 30 0\n20 meters", (44.3, 9.5, 20))],
)
def test_splats_site_file(lines, expected):
    (sector,) = read(f"Mill\n{lines}\n", "mill.qth").sectors
    assert (sector.lat, sector.lon, sector.height_m) == pytest.approx(expected)


def test_words_that_were_refused():
    rows = "A,45,9,E-UTRA,1300,20,33\nB,45,9,NR,528000,100,33\n"
    head = "site,lat,lon,technology,arfcn,bandwidth_mhz,AnguloMeiaPotenciaAntena\n"
    plan = read(head + rows, propagation={"environment": "SUBURBAN", "diffraction": "Knife Edge"})
    lte, nr = plan.sectors
    assert lte.frequency_mhz == 1815
    assert lte.antenna.beamwidth_deg == 33
    assert nr.cellular.blocks == 273
    assert plan.settings.propagation.environment == "suburban"


def test_a_power_with_no_unit_is_not_said_to_be_dbm():
    with pytest.raises(covermap.InputError, match=r"or kw.*ERP \(UNIT\)"):
        read("Call,Lat,Lon,ERP\nX,45,9,15\n")


def cut(towards_deg):
    return " ".join(f"{a} {min(12 * (((a - towards_deg + 180) % 360 - 180) / 13) ** 2, 25):.2f}" for a in range(360))


def test_many_beams_give_their_envelope_and_their_own_gain():
    rows = [f"MM\t{22 - abs(to) / 15}\t2 0 0 360 {cut(to)} 1 0 360 {cut(0)} 0\n" for to in range(-45, 46, 15)]
    Path("beams.txt").write_text("Name\tGain (dBi)\tPattern\n" + "".join(rows))
    row = site(height_m=1.5, eirp_dbm=None, power_dbm=40, azimuth_deg=0, antenna="beams.txt")
    plan = plan_of([row], defaults={"gain_dbi": 5})
    for bearing_deg, eirp_dbm in ((0, 62), (30, 60)):
        east_m = 1000 * np.sin(np.radians(bearing_deg))
        north_m = 1000 * np.cos(np.radians(bearing_deg))
        terms = link(plan, east_m, north_m)
        sent_dbm = terms["eirp_dbm"] - terms["antenna_attenuation_db"]
        assert sent_dbm == pytest.approx(eirp_dbm, abs=0.1)
    assert warned(plan, "7 beams")


def test_a_damaged_pattern_that_no_row_needs():
    Path("shelf").mkdir()
    flat = "360\n" + "".join(f"{angle} 0\n" for angle in range(360))
    pattern = Path("shelf/PX_900.msi")
    pattern.write_text(f"FREQUENCY 900\nGAIN 9 dBi\nHORIZONTAL {flat}VERTICAL {flat}")
    Path("shelf/PX_1800.msi").write_text(f"FREQUENCY 1800\nGAIN 9 dBi\nHORIZONTAL {flat[:99]}")
    plan = plan_of([site(antenna="PX")], tables={"antenna_folder": "shelf"})
    assert plan.sectors[0].gain_dbi == 9


def test_an_envelope_lists_only_its_corners():
    envelope = [(-180, -62), (-10, -40), (0, 0), (10, -40), (180, -62)]
    points = "".join(f"{angle},{db}\n" for angle, db in envelope)
    text = f"GUNITS:,DBI/DBR\nMDGAIN:,35\nPATTYP:,ENVELOPE\nPATCUT:,AZ\n{points}"
    Path("dish.adf").write_text(text)
    plan = plan_of([site(height_m=1.5, azimuth_deg=355, antenna="dish.adf")])
    assert link(plan, 0, 1000)["antenna_attenuation_db"] == pytest.approx(20, abs=0.1)


def test_omnis_that_cannot_be_as_typed():
    assert warned(plan_of([site(gain_dbi=50)]), "50 dBi")
    assert warned(plan_of([site(gain_dbi=12, height_m=400)]), "vertical_beamwidth_deg = 6.8")
    assert plan_of([site(gain_dbi=12, height_m=400, vertical_beamwidth_deg=6.8)]).warnings == []


def test_a_faulty_sheet_of_antennas_does_not_stop_the_masts():
    book = openpyxl.Workbook()
    for row in (["Site", "Latitude", "Longitude"], ["Mill", 45, 9]):
        book.active.append(row)
    antennas = book.create_sheet("Stock")
    for row in (["Site", "Antenna"], ["Mill", "K742"]):
        antennas.append(row)
    book.save("book.xlsx")
    plan = read(None, "book.xlsx")
    assert len(plan.sectors) == 1
    assert warned(plan, "Only the sheet of masts", "K742")
