"""The benchmark's inputs. Usage: scenes.py FOLDER [PLANS]

With no PLANS it writes jobs of the reference sizes on the demo's terrain, mirrored to fill whole
SRTM tiles.
"""

import csv
import sys
from pathlib import Path
from runpy import run_path
from typing import Any

import numpy as np
import rasterio
import tomlkit
from scipy import ndimage

import covermap
from covermap.geo.gdal_files import opened
from covermap.workflows.examples import write_demo
from covermap.workflows.town import write_town

COUNTRY_SITES, COUNTRY_KM = 3000, 400
REGION_KM = 320
MADE_UP_CURVES = Path(__file__).parents[1] / "tests" / "support" / "curves.py"  # for P.1546


def mirrored(source: Path, shape: tuple[int, int]) -> Any:
    with opened(source) as file:
        heights_m = file.read(1)
    widths = [(0, want - has) for want, has in zip(shape, heights_m.shape, strict=True)]
    return np.pad(heights_m, widths, "symmetric")


def write_plan(path: Path, rows: list[dict[str, Any]], **sections: Any) -> None:
    with path.with_suffix(".csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    path.write_text(tomlkit.dumps({"sites": path.with_suffix(".csv").name, **sections}))


def network(count: int, west: float, south: float, east: float, north: float) -> list[dict[str, Any]]:
    """Three-sector sites on a jittered grid."""
    random = np.random.default_rng(0)
    side = int(np.ceil(count**0.5))
    places = (random.permutation(np.argwhere(np.ones((side, side))))[:count] + random.uniform(size=(count, 2))) / side
    mast = {
        "height_m": 30,
        "frequency_mhz": 900,
        "eirp_dbm": 58,
        "vertical_beamwidth_deg": 10,
        "electrical_tilt_deg": 3,
    }
    return [
        {
            "site": f"S{n}",
            "sector": 1 + turn // 120,
            "lat": south + y * (north - south),
            "lon": west + x * (east - west),
            "azimuth_deg": turn,
            **mast,
        }
        for n, (x, y) in enumerate(places.tolist())
        for turn in (0, 120, 240)
    ]


def write_reference_jobs(folder: Path) -> None:
    demo = write_demo(folder / "demo")
    heights_m = mirrored(demo.parent / "jacksboro.tif", (2401, 1201)).astype(">i2")
    for name, top in (("N44W072", 0), ("N50E011", 0), ("N49E011", 1200)):
        heights_m[top : top + 1201].tofile(folder / f"{name}.hgt")
    write_plan(
        folder / "one-site.toml",
        [{"site": "NH", "lat": 44.5, "lon": -71.5, "height_m": 30, "frequency_mhz": 900, "eirp_dbm": 50}],
        area={"resolution_m": 26, "radius_km": 30},
        terrain={"source": "N44W072.hgt"},
        propagation={"model": "hata", "environment": "open"},
        output={"layers": ["signal"]},
    )
    write_plan(
        folder / "network.toml",
        network(100, 11.23, 49.55, 11.77, 50.44),
        terrain={"source": ["N49E011.hgt", "N50E011.hgt"]},
        propagation={"model": "hata", "environment": "suburban"},
        output={"layers": ["signal", "best_server", "coverage_probability", "cells"]},
    )


def write_countries(folder: Path, tile: Path) -> None:
    heights_m = mirrored(tile, (5400, 7800))
    transform = rasterio.Affine(1 / 1200, 0, 5.75, 0, -1 / 1200, 47.25)
    profile = {"tiled": True, "compress": "deflate", "predictor": 2}
    with rasterio.open(
        folder / "country.tif", "w", "GTiff", 7800, 5400, 1, 4326, transform, "int16", **profile
    ) as file:
        file.write(heights_m, 1)
    for name, share in (("country", 1.0), ("tenth", 0.1)):
        across, up = (COUNTRY_KM * share**0.5 / 2 / km for km in (78.8, 111.1))
        write_plan(
            folder / f"{name}.toml",
            network(round(COUNTRY_SITES * share), 9 - across, 45 - up, 9 + across, 45 + up),
            area={"resolution_m": 50},
            terrain={"source": "country.tif"},
            propagation={"environment": "suburban"},
        )


def write_region(folder: Path) -> None:
    """2,500 sites of 15 km at 30 m, one to 41 km², on the country's terrain."""
    across, up = (REGION_KM / 2 / km for km in (78.8, 111.1))
    write_plan(
        folder / "region.toml",
        network(2500, 9 - across, 45 - up, 9 + across, 45 + up),
        area={"resolution_m": 30, "radius_km": 15},
        terrain={"source": "country.tif"},
        propagation={"model": "hata", "environment": "suburban"},
        output={"layers": ["signal", "best_server", "coverage_probability", "cells"]},
    )


def write_diagonals(folder: Path) -> None:
    for name, step_deg in (("scattered", 1.1), ("close", 0.15)):
        mast = {"height_m": 30, "frequency_mhz": 900, "eirp_dbm": 55}
        rows = [{"site": f"S{n}", "lat": 40 + step_deg * n, "lon": 5 + step_deg * n, **mast} for n in range(10)]
        suburb = {"environment": "suburban"}
        write_plan(folder / f"{name}.toml", rows, area={"radius_km": 10}, propagation=suburb)


def write_turned(plan: covermap.Plan, folder: Path) -> None:
    """Copies of the network's table, each with one more degree on one sector."""
    rows = list(csv.DictReader(plan.files["sites"][0].read_text().splitlines()))
    for turn in range(1, 100):
        turned_deg = float(rows[len(rows) // 2]["azimuth_deg"]) + 1
        rows[len(rows) // 2]["azimuth_deg"] = str(turned_deg % 360)
        write_plan(folder / f"turned-{turn}.toml", rows)


def write_questions(plan: covermap.Plan, folder: Path) -> None:
    """Places, a thousand nodes and 500 candidates, among the network's sites."""
    lon, lat = np.array([(sector.lon, sector.lat) for sector in plan.sectors]).T
    random = np.random.default_rng(0)
    low = (lat.min(), lon.min())
    high = (lat.max(), lon.max())
    places = [{"lat": y, "lon": x} for y, x in random.uniform(low, high, (100_000, 2)).round(6)]
    write_plan(folder / "places.toml", places)
    node = {"height_m": 10, "frequency_mhz": 868, "eirp_dbm": 27}
    positions = random.uniform(low, high, (1000, 2))
    nodes = [{"site": f"N{n}", "lat": y, "lon": x, **node} for n, (y, x) in enumerate(positions)]
    write_plan(folder / "nodes.toml", nodes)
    candidates = [{"lat": y, "lon": x} for y, x in random.uniform(low, high, (500, 2))]
    write_plan(folder / "candidates.toml", candidates)


def write_operator(plan: covermap.Plan, folder: Path) -> None:
    """The network's table on three carriers, and people at random in pixels of 3″."""
    rows = list(csv.DictReader(plan.files["sites"][0].read_text().splitlines()))
    bands = [
        row | {"sector": f"{row['sector']}-{mhz}", "frequency_mhz": mhz} for row in rows for mhz in (806, 1815, 2140)
    ]
    write_plan(folder / "carriers.toml", bands)
    west, north = min(s.lon for s in plan.sectors) - 0.3, max(s.lat for s in plan.sectors) + 0.2
    people = (8 * np.random.default_rng(0).random((2400, 1500)) ** 8).astype("f4")
    corner = rasterio.Affine(1 / 1200, 0, west, 0, -1 / 1200, north)
    with rasterio.open(folder / "people.tif", "w", "GTiff", 1500, 2400, 1, "EPSG:4326", corner, "float32") as file:
        file.write(people, 1)


def write_finer(folder: Path, tile: Path) -> None:
    """The tile at 1″, on which SPLAT! has as many cells as the one site's map."""
    with opened(tile) as file:
        heights_m = ndimage.zoom(file.read(1), 3601 / 1201, order=1)
    (folder / "fine").mkdir()
    heights_m.astype(">i2").tofile(folder / "fine" / tile.name)


def write_city(folder: Path) -> None:
    """One site among 63,000 outlines."""
    write_town(folder, 5100)
    write_plan(
        folder / "city.toml",
        [{"lat": 50.012316, "lon": 9.0, "height_m": 35, "frequency_mhz": 3500, "eirp_dbm": 50}],
        area={"resolution_m": 5, "radius_km": 5},
        terrain={"source": "ground.tif"},
        obstacles={"buildings": "buildings.gpkg"},
        output={"layers": ["signal"]},
    )


def main(folder: Path, plans: Path | None = None) -> None:
    if not plans:
        write_reference_jobs(folder)
    tile = covermap.load_plan((plans or folder) / "one-site.toml").files["terrain.source"][0]
    (folder / tile.name).write_bytes(tile.read_bytes())
    (folder / "site.qth").write_text("NH\n44.5\n71.5\n30m\n")
    plan = covermap.load_plan((plans or folder) / "network.toml")
    write_turned(plan, folder)
    write_questions(plan, folder)
    write_operator(plan, folder)
    write_countries(folder, tile)
    write_region(folder)
    write_diagonals(folder)
    write_city(folder)
    run_path(str(MADE_UP_CURVES))["write_workbook"](folder / "curves.xlsx")
    write_finer(folder, tile)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
