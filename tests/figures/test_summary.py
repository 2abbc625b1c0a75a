"""Areas and head counts."""

import hashlib
import json
from pathlib import Path

import geopandas
import numpy as np
import pytest
import rasterio
import shapely

import covermap
from support import needs, textbook
from support.scenes import LAT, LON, mapped, site, true_km2, write_plan, write_raster


def test_the_summary():
    plan = covermap.load_plan(write_plan([site()]))
    summary = json.loads((covermap.run(plan).write("out") / "summary.json").read_text("utf-8"))
    assert summary["format_version"] == 1
    assert summary["plan"]["fading"]["sigma_db"] == 8
    expected = pytest.approx(100 * textbook.hata_range_km(139.75) ** 2 / 9, rel=0.005)
    assert summary["covered_percent"] == expected
    checksums = summary["checksums"].values()
    assert f"sha256:{hashlib.sha256(Path('plan-sites.csv').read_bytes()).hexdigest()}" in checksums
    assert {"compute", "rasters", "polygons", "report"} <= summary["stage_seconds"].keys()


@pytest.mark.parametrize("pixel_deg", [0.0002, 0.01])
def test_shares_by_polygon_keep_the_head_count(pixel_deg):
    side = round(0.2 / pixel_deg)
    people = write_raster(
        "people.tif",
        np.full((side, side), 40_000 / side**2, "float32"),
        4326,
        rasterio.Affine(pixel_deg, 0, LON - 0.1, 0, -pixel_deg, LAT + 0.1),
    )
    west = shapely.box(LON - 0.05, LAT - 0.04, LON, LAT + 0.04)
    halves = [west, shapely.box(LON, LAT - 0.04, LON + 0.1, LAT + 0.04)]
    regions = geopandas.GeoDataFrame({"name": ["West", "East"]}, geometry=halves, crs=4326)
    regions.to_crs(3035).to_file("regions.gpkg")
    area = {"boundary": "regions.gpkg", "population": people}
    summary = mapped([site()], area=area, resolution_m=30).summary
    half_km2 = np.pi * textbook.hata_range_km(139.75) ** 2 / 2
    for row, km2, heads in zip(summary["regions"], true_km2(regions), (4000, 8000), strict=True):
        assert (row["area_km2"], row["population"]) == pytest.approx((km2, heads), rel=0.004)
        assert row["covered_percent"] == pytest.approx(100 * half_km2 / km2, rel=0.01)
        assert row["covered_population_percent"] == pytest.approx(100 * half_km2 / km2, rel=0.01)
    assert summary["covered_population"] == pytest.approx(
        sum(row["covered_population"] for row in summary["regions"]), abs=0.2
    )


def test_the_island_keeps_its_people_inside_a_boundary():
    island = [shapely.box(-25.95, 37.55, -25.05, 38.05)]
    geopandas.GeoDataFrame(geometry=island, crs=4326).to_file("island.geojson")
    area = {"boundary": "island.geojson", "population": needs.data("sao_miguel/gpw*")}
    result = mapped([site(lat=37.75, lon=-25.66)], area=area, resolution_m=90)
    assert result.summary["population"] == pytest.approx(145_603, abs=1)
