"""coverage.mbtiles, as GDAL reads it."""

import sqlite3
from contextlib import closing

import pytest
import rasterio
from pyproj import Transformer

from covermap import InputError
from support.scenes import mapped, position, site


def test_each_place_is_in_its_class():
    output = {"layers": ["mbtiles"], "title": "It's ours"}
    result = mapped([site(), site("Far", 0, 30_000)], output=output)
    path = result.write("out") / "coverage.mbtiles"
    to_mercator = Transformer.from_crs(4326, 3857)
    # By Hata, 1.2 km gives -79 dBm and 2.4 km gives -90.
    expected = {(1200, 0): "fee090ff", (0, -2400): "fc8d59ff", (-1200, 30_000): "fee090ff"}
    with rasterio.open(path) as file:
        assert file.crs.to_epsg() == 3857
        assert file.res[0] * 0.707 <= 60
        for offsets_m, colour in expected.items():
            pixel = bytes(next(file.sample([to_mercator.transform(*position(*offsets_m))])))
            assert pixel.hex() == colour
        assert next(file.sample([to_mercator.transform(*position(0, 15_000))]))[3] == 0
    with closing(sqlite3.connect(path)) as database:
        assert dict(database.execute("select * from metadata"))["name"] == "It's ours"


def test_near_a_pole_there_are_no_tiles_but_a_report():
    polar = [site(lat=-89.99, lon=10.0)]
    report = mapped(polar, output={"layers": ["report"]}).write("a") / "report.html"
    assert '"is_polar": true' in report.read_text("utf-8")
    with pytest.raises(InputError, match="Take mbtiles out"):
        mapped(polar, output={"layers": ["mbtiles"]}).write("b")
