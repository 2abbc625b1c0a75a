"""Land cover, a pattern file, relays, SINR, a calibrated plan, the cache and a small memory limit,
in one run."""

import json
from pathlib import Path

import numpy as np
import rasterio
import rasterio.warp

import covermap
from covermap.layers import OUTPUTS
from support.commands import succeed
from support.scenes import GEOD, hill_network, read, site, write_csv, write_plan, write_raster


def test_everything_together(backend, hills):
    random = np.random.default_rng(0)
    codes = random.choice([10, 30, 40, 50], (100, 100)).astype("uint8")
    corner = rasterio.Affine(0.003, 0, -84.4, 0, -0.003, 36.73)
    cover = write_raster("cover.tif", codes, 4326, corner)
    cuts = "".join(
        f"{cut} 8\n" + "".join(f"{45 * n} {5 * min(n, 8 - n)}\n" for n in range(8))
        for cut in ("HORIZONTAL", "VERTICAL")
    )
    Path("panel.msi").write_text("GAIN 15 dBi\n" + cuts)
    plan = write_plan(
        [row | {"antenna": "panel.msi", "vertical_beamwidth_deg": None} for row in hill_network()],
        [site("R", lat=36.60, lon=-84.31, radius_km=3, mode="amplify", amplifier_gain_db=100)],
        dem=hills,
        radius_km=5,
        resolution_m=50,
        clutter={"source": cover.name, "classes": "worldcover", "heights": True, "overrides": {"50": {"sigma_db": 6}}},
        fading={"servers": "any"},
        output={"layers": [name for name in OUTPUTS if name != "buildings"]},
    )
    lon, lat, _ = map(
        np.array,
        GEOD.fwd([-84.2667] * 1500, [36.5858] * 1500, random.uniform(0, 360, 1500), random.uniform(300, 3000, 1500)),
    )
    planned = covermap.run(covermap.load_plan(plan, {"output.layers": ["signal"]}))
    on_map = tuple(map(np.array, rasterio.warp.transform(4326, planned.crs, lon, lat)))
    cols, rows = ~planned.transform * on_map
    weaker_dbm = planned.layers["signal"][rows.astype(int), cols.astype(int)] - 5
    levels_dbm = weaker_dbm + 9 * np.sin(300 * lat) * np.sin(300 * lon)
    write_csv(
        "drive.csv",
        [
            {"site": "Summit", "lat": y, "lon": x, "rx_dbm": level}
            for x, y, level in zip(lon, lat, levels_dbm, strict=True)
        ],
    )
    succeed("calibrate", plan, "drive.csv", "--out", "tuned", "--backend", backend)
    assert Path("tuned/correction.json").exists()

    reference = covermap.run(covermap.load_plan("tuned/plan.toml"), backend="numpy")
    for sets, from_cache in (([], False), (["--set", "output.min_area_km2=0.05"], True)):
        succeed(
            "run",
            "tuned/plan.toml",
            "--out",
            "out",
            "--backend",
            backend,
            "--cache",
            "cache",
            "--memory-mb",
            200,
            *sets,
        )
        summary = json.loads(Path("out/summary.json").read_text("utf-8"))
        assert summary["masts_from_cache" if from_cache else "masts_computed"] > 4  # so it was cut into tiles
        assert summary["relay_extension_km2"] > 1
        for name, values in reference.layers.items():
            limit = 0.005 if "probability" in name else 0.1
            assert (
                np.isclose(read(f"out/{name}.tif").astype(float), values, rtol=0, atol=limit, equal_nan=True).mean()
                >= 0.999
            ), name
