"""Workbooks, archives, JSON and layers; and input too large to take."""

import contextlib
import gzip
import io
import json
import tracemalloc
import zipfile
from pathlib import Path

import geopandas
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import covermap
from support import workbooks
from support.commands import refuse
from support.fuzz import FUZZ, mangled
from support.scenes import warned
from support.tables import DEFAULTS, HEADER, ONE, ROWS, THREE, assert_three, load
from support.workbooks import zipped

BOOKS = {
    "xlsx": workbooks.xlsx,
    "xlsm": workbooks.xlsx,
    "xls": workbooks.xls,
    "xlsb": workbooks.xlsb,
    "ods": workbooks.ods,
}
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]
GPX = '<gpx version="1.1" creator="x" xmlns="http://www.topografix.com/GPX/1/1"><wpt lat="44.3" lon="-71.3">'
GPX += '<ele>412</ele><name>Mill</name></wpt><trk><trkseg><trkpt lat="1" lon="2"/></trkseg></trk></gpx>'
KML = '<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Placemark><name>Mill</name><Point><coordinates>-71.3,44.3'
KML += "</coordinates></Point></Placemark><Placemark><name>Road</name><LineString><coordinates>1,2 3,4</coordinates>"
KML += "</LineString></Placemark></Document></kml>"
FILES = {
    "list.json": json.dumps(RECORDS).encode(),
    "wrapped.json": json.dumps(
        {"count": 3, "cells": [{"position": {"lat": r["lat"]}} | {k: r[k] for k in r if k != "lat"} for r in RECORDS]}
    ).encode(),
    "lines.jsonl": "\n".join(map(json.dumps, RECORDS)).encode(),
    "table.zip": zipped({"a/cells.csv": THREE, "a/README.txt": "Hello", "__MACOSX/a/._cells.csv": "\0"}),
    "book.zip": zipped({"cells.xlsx": workbooks.xlsx([HEADER, *ROWS])}),
    **{f"book.{suffix}": write([HEADER, *ROWS], merged=(0, 2, 3, 4)) for suffix, write in BOOKS.items()},
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_same_sectors(name):
    plan = load(FILES[name], name)
    assert_three(plan)
    assert not plan.warnings


@pytest.mark.parametrize("suffix", BOOKS)
def test_a_cell_in_error_is_not_empty(suffix):
    with pytest.raises(covermap.InputError, match=r"row 2: azimuth_deg = .* has no value"):
        load(BOOKS[suffix]([HEADER, [*ROWS[0][:-1], workbooks.ERROR]]), f"book.{suffix}")


def test_a_formula_that_was_never_calculated_is_not_empty():
    words = r"row 3: azimuth_deg = 'the formula =H2\+120'.*recalculate"
    with pytest.raises(covermap.InputError, match=words):
        load(workbooks.xlsx([HEADER, ROWS[0], [*ROWS[1][:-1], "=H2+120"]]), "book.xlsx")


def test_one_of_several_tables_must_be_named():
    with pytest.raises(covermap.InputError, match=r"a\.csv, b\.csv.*tables\.sheet"):
        load(zipped({"a.csv": ONE, "b.csv": THREE}), "two.zip")
    assert_three(covermap.make_plan("two.zip", tables={"sheet": "b.csv"}))


@pytest.mark.parametrize(("name", "text"), [("pins.gpx", GPX), ("pins.kml", KML)])
def test_pins(name, text):
    plan = load(text, name, defaults=DEFAULTS)
    assert [(s.site, s.lat, s.lon, s.height_m) for s in plan.sectors] == [("Mill", 44.3, -71.3, 30)]
    assert warned(plan, "'Road'") == name.endswith("kml")


@pytest.mark.parametrize(("lat", "is_apart"), [(44.33, True), (44.30001, False)])
def test_a_point_and_its_columns_are_compared(lat, is_apart):
    point = {"type": "Point", "coordinates": [-71.3, 44.3]}
    cells = {"site": "A", "lat": lat, "lon": -71.3}
    feature = {"type": "Feature", "geometry": point, "properties": cells}
    text = json.dumps({"type": "FeatureCollection", "features": [feature]})
    plan = load(text, "sites.json", defaults=DEFAULTS)
    assert plan.sectors[0].lat == 44.3
    assert warned(plan, "geometry") == is_apart


def stray_cell():
    book = openpyxl.load_workbook(io.BytesIO(FILES["book.xlsx"]))
    content = io.BytesIO()
    book["Cells"]["XFD1048576"] = 1
    book.save(content)
    return content.getvalue()


def packed(piece, times):
    return gzip.compress(ONE.encode()) + times * gzip.compress(piece)


OVERSIZED = {
    "rows.csv.gz": (lambda: packed(b"A,1,1,2,30,900,55\n" * 100_000, 20), "2,000,000 rows"),
    "blanks.csv.gz": (lambda: packed(b"\n" * 10**6, 20), "2,000,000 rows"),
    "line.csv.gz": (lambda: packed(b"," * 10**7, 50), "2 MB in one line"),
    "cells.csv.gz": (lambda: packed(b"," * 10**6 + b"\n", 500), "100,000,000 cells"),
    "columns.csv": (lambda: ONE.replace("site", "x," * 20_000 + "site").encode(), "16,384 columns"),
    "values.json": (lambda: b"[" + b"[]," * 2_000_000 + b"[]]", "3,000,000 values"),
    "stray.xlsx": (stray_cell, "10,000,000 cells"),
    "repeats.ods": (lambda: workbooks.ods([HEADER, *ROWS], repeated=2000), "10,000,000 cells"),
    "bomb.xlsx": (lambda: zipped({"xl/workbook.xml": bytes(301_000_000)}), "300 MB"),
}


@pytest.mark.parametrize("name", OVERSIZED)
def test_oversized_input_is_refused_before_it_is_held(name):
    make, limit = OVERSIZED[name]
    Path(name).write_bytes(make())
    tracemalloc.start()
    try:
        with pytest.raises(covermap.InputError, match=f"{name}: .*limit of {limit}"):
            covermap.make_plan(name)
        assert tracemalloc.get_traced_memory()[1] < 150e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "line", ["a = " + "[" * 2000 + "]" * 2000, "a = " + "9" * 5000, "a." * 50_000 + "a = 1"], ids=len
)
def test_a_plan_that_would_defeat_the_parser(line):
    Path("odd.toml").write_text(line)
    refuse("check", "odd.toml", saying="odd.toml")


def damaged(name):
    """A zip's checksums would catch most damage, so it is done to a member."""
    if not zipfile.is_zipfile(io.BytesIO(FILES[name])):
        return mangled(FILES[name])
    with zipfile.ZipFile(io.BytesIO(FILES[name])) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    inner = [
        mangled(data).map(lambda new, member=member: zipped(members | {member: new}))
        for member, data in members.items()
    ]
    return st.one_of(mangled(FILES[name]), *inner)


@pytest.mark.parametrize("name", [*sorted(FILES.keys() - {"book.xlsm"}), "pins.gpx", "pins.kml"])
@settings(FUZZ, max_examples=120)
@given(data=st.data())
@pytest.mark.thorough
def test_a_mangled_file_gives_sound_sectors_or_a_plain_error(name, data):
    pins = {"pins.gpx": GPX, "pins.kml": KML}
    content = data.draw(mangled(pins[name].encode()) if name in pins else damaged(name))
    with contextlib.suppress(covermap.InputError):
        plan = load(content, name, defaults=DEFAULTS)
        assert all(abs(s.lat) <= 90 and s.height_m > 0 for s in plan.sectors)


def test_zeros_and_ones_that_qgis_saved_as_booleans_are_numbers():
    rows = {"site": ["Hill"], "sector": [True], "tilt_deg": [False], "azimuth_deg": [True], "enabled": [True]}
    frame = geopandas.GeoDataFrame(rows, geometry=geopandas.points_from_xy([9], [45]), crs=4326)
    frame.to_file("sites.gpkg")
    (sector,) = covermap.make_plan("sites.gpkg", defaults=DEFAULTS).sectors
    assert sector.name == "Hill/1"
    assert sector.antenna.tilt_deg == 0
    assert sector.antenna.azimuth_deg == 1
