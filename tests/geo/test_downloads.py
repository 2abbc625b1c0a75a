"""Downloads, from a server of our own on loopback."""

import os
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
import rasterio

import covermap
from covermap.geo import download, transfer
from support.scenes import link, mapped, plan_of, site, warned, write_raster

WEST = "/Copernicus_DSM_COG_10_N45_00_E008_00_DEM/Copernicus_DSM_COG_10_N45_00_E008_00_DEM.tif"
EAST = WEST.replace("E008", "E009")
ROWS = [site(lat=45.5, lon=9.01)]


def tile(west, value, size_deg=1, dtype="float32"):
    transform = rasterio.Affine(size_deg / 300, 0, west, 0, -size_deg / 300, 45 + size_deg)
    return write_raster("tile.tif", np.full((300, 300), value, dtype), 4326, transform).read_bytes()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        replies = self.server.replies.get(self.path, [404])
        reply = replies.pop(0) if len(replies) > 1 else replies[0]
        if reply == "stall":
            return time.sleep(1)
        if reply in ("drip head", "drip body"):
            ending = b"\r\n" if "body" in reply else b"X: "
            return self.drip(b"HTTP/1.0 200 OK\r\nContent-Length: 9999\r\n" + ending)
        self.send_response(reply if isinstance(reply, int) else 200)
        if isinstance(reply, tuple):
            body, length = reply
        else:
            body, length = (reply, len(reply)) if isinstance(reply, bytes) else (b"", 0)
        if length is not None:
            self.send_header("Content-Length", str(length))
        self.end_headers()
        self.wfile.write(body)

    def drip(self, start):
        self.wfile.write(start)
        for _ in range(300):
            if self.server.is_closing:
                return
            self.wfile.write(b"x")
            time.sleep(0.1)
        self.server.has_dripped_out = True

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(download, "FIRST_PAUSE_S", 0.001)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked = []
        server.replies = {WEST: [tile(8, 300)], EAST: [tile(9, 300)]}
        server.is_closing = server.has_dripped_out = False
        address = f"http://127.0.0.1:{server.server_port}"
        server.terrain = {"source": "copernicus-30", "base_url": address}
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def cached():
    return sorted(path.name for path in Path("downloaded").rglob("*") if path.is_file())


def test_tiles_are_fetched_once(server):
    first = mapped(ROWS, terrain=server.terrain)
    assert sorted(server.asked) == [WEST, EAST]
    np.testing.assert_allclose(first.layers["signal"], mapped(ROWS).layers["signal"], atol=0.02)
    server.replies.clear()
    again = mapped(ROWS, terrain=server.terrain)
    assert again.summary["covered_km2"] == first.summary["covered_km2"]
    assert len(server.asked) == 2


def test_passing_troubles_are_retried(server, monkeypatch):
    monkeypatch.setattr(transfer, "TIMEOUT_S", 0.4)
    whole = server.replies[WEST][0]
    server.replies[WEST] = [503, "stall", (whole[:1000], len(whole)), whole]
    assert mapped(ROWS, terrain=server.terrain).summary["terrain"]["assumed_sea_percent"] == 0
    assert server.asked.count(WEST) == 4


@pytest.mark.parametrize("trouble", ["500", "403", "cut off", "cut off with no length", "a proxy's page"])
def test_a_failure_is_never_cached_or_taken_for_sea(server, trouble):
    whole = server.replies[WEST][0]
    replies = {
        "cut off": (whole[:-9], len(whole)),
        "cut off with no length": (whole[:9000], None),
        "a proxy's page": b"<html>",
    }
    server.replies[WEST] = [replies.get(trouble) or int(trouble)]
    words = f"{re.escape(WEST)} could not be downloaded"
    with pytest.raises(covermap.CovermapError, match=words) as caught:
        mapped(ROWS, terrain=server.terrain)
    assert caught.value.exit_status == 1
    assert cached() == []


def test_a_withheld_tile_comes_at_90_m_and_only_a_missing_one_is_sea(server):
    coarse = WEST.replace("COG_10", "COG_30")
    server.replies[coarse] = server.replies.pop(WEST)
    assert warned(mapped(ROWS, terrain=server.terrain), "withholds tile N45E008")

    server.replies = {EAST.replace("COG_10", "COG_30"): server.replies[EAST]}
    terrain = server.terrain | {"source": "copernicus-90", "base_url": server.terrain["base_url"] + "/."}
    expected_percent = pytest.approx(33.6, abs=2)
    assert mapped(ROWS, terrain=terrain).summary["terrain"]["assumed_sea_percent"] == expected_percent
    server.asked.clear()
    mapped(ROWS, terrain=terrain)
    assert server.asked == []


def test_a_server_with_no_tiles_is_not_an_ocean(server):
    server.replies.clear()
    with pytest.raises(covermap.InputError, match="base_url"):
        mapped(ROWS, terrain=server.terrain)
    assert cached() == []


def test_worldcover(server):
    server.replies["/ESA_WorldCover_10m_2021_v200_N45E009_Map.tif"] = [tile(9, 40, 3, "uint8")]
    clutter = {"source": "worldcover", "base_url": server.terrain["base_url"]}
    plan = plan_of([site(lat=45.1, lon=9.2)], clutter=clutter)
    assert link(plan, 8000, 9000)["environment"] == "open"


def age(days):
    for path in Path("downloaded").rglob("*"):
        os.utime(path, (time.time() - days * 86_400,) * 2)


def sea_percent(server):
    return mapped(ROWS, terrain=server.terrain).summary["terrain"]["assumed_sea_percent"]


def test_a_missing_tile_is_asked_for_again_the_next_night(server):
    west = server.replies.pop(WEST)
    assert sea_percent(server) > 30
    age(1)
    server.replies[WEST] = [503]
    assert warned(mapped(ROWS, terrain=server.terrain), "does not answer")
    server.replies[WEST] = west
    assert sea_percent(server) == 0


def damaged(whole):
    return whole[: len(whole) // 3] + bytes(len(whole) // 3) + whole[2 * (len(whole) // 3) :]


def test_a_damaged_tile_is_fetched_again(server):
    heights_m = np.random.default_rng(0).normal(300, 1, (300, 300)).astype("float32")
    place = rasterio.Affine(1 / 300, 0, 8, 0, -1 / 300, 46)
    whole = write_raster("tile.tif", heights_m, 4326, place, compress="deflate").read_bytes()
    server.replies[WEST] = [damaged(whole), whole]
    assert sea_percent(server) == 0
    assert server.asked.count(WEST) == 2
    kept = next(Path("downloaded").rglob(Path(WEST).name))
    kept.write_bytes(damaged(whole))
    assert sea_percent(server) == 0
    assert kept.read_bytes() == whole


@pytest.mark.parametrize("part", ["head", "body"])
def test_a_download_that_drips_is_dropped(server, monkeypatch, part):
    monkeypatch.setattr(transfer, "TIMEOUT_S", 1.0)
    server.replies[WEST].insert(0, f"drip {part}")
    assert sea_percent(server) == 0
    assert server.asked.count(WEST) == 2
    assert not server.has_dripped_out
    server.is_closing = True


def test_downloaded_data_are_credited(server):
    result = mapped(ROWS, terrain=server.terrain)
    (credit,) = result.summary["credits"]
    assert "WorldDEM-30 © DLR" in credit
    assert credit in (result.write("out") / "report.html").read_text("utf-8")
