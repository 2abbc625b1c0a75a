"""report.html in a real browser."""

import json
from pathlib import Path

import numpy as np
import pytest

from support import needs, textbook
from support.scenes import ALL_RASTERS, hill_network, landscape, mapped, position, site
from support.serving import offline_browser

ODD = "<b>A&B</b><script>document.title='x'</script>"


@pytest.fixture(scope="module")
def report(hills, tmp_path_factory):
    rows = [row | {"site": ODD} if row["site"] == "Lake" else row for row in hill_network()]
    result = mapped(
        rows,
        relays=[site("R", lat=36.60, lon=-84.31, radius_km=3)],
        dem=hills,
        radius_km=6,
        output={"layers": [*ALL_RASTERS, "report"]},
    )
    address = (result.write(tmp_path_factory.mktemp("report")) / "report.html").as_uri()
    return result.summary, address


@pytest.mark.parametrize("width", [1300, 360])
def test_the_report(report, width):
    summary, address = report
    with needs.module("playwright.sync_api").sync_playwright() as playwright:
        page = offline_browser(playwright).new_page(viewport={"width": width, "height": 800})
        fetched, errors = [], []
        page.on("request", lambda request: fetched.append(request.url))
        page.on("pageerror", errors.append)
        page.goto(address)
        text = page.inner_text("body")
        for words in (
            f"{summary['covered_percent']:.1f} %",
            f"{ODD}/1",
            summary["warnings"][0],
            "uplink is the limit",
            "bullington",
        ):
            assert words in text
        assert page.title() == "Coverage of plan"
        assert page.locator("b").count() == 0
        assert page.locator(".link").count() == 1
        assert page.evaluate("document.documentElement.scrollWidth") <= width

        first = page.locator(".map").screenshot()
        page.get_by_role("button", name="SINR").click()
        assert page.locator(".map").screenshot() != first
        assert "from 20 dB" in page.inner_text(".legend")

        ordered = sorted(summary["sectors"], key=lambda row: row["area_km2"])
        by_area = [row["name"] for row in ordered]
        for expected in (by_area, by_area[::-1]):
            page.locator("th", has_text="Covers").click()
            names = page.locator("table").last.locator("td:first-child").all_inner_texts()
            assert names == expected
        assert [url for url in fetched if not url.startswith("data:")] == [address]
        assert not errors


def opened(playwright, result, **options):
    browser = offline_browser(playwright)
    page = browser.new_page(viewport={"width": 1300, "height": 1400}, **options)
    page.goto((result.write("out") / "report.html").absolute().as_uri())
    return page


def on_screen(page, east_m, north_m):
    point = page.locator(".map").evaluate(
        "(view, at) => view.map.latLngToContainerPoint(at)", position(east_m, north_m)
    )
    box = page.locator(".map").bounding_box()
    return box["x"] + point["x"], box["y"] + point["y"]


def readout_at(page, east_m, north_m):
    page.mouse.move(*on_screen(page, east_m, north_m))
    return page.inner_text(".readout")


def test_the_map_reads_out_levels_and_coordinates():
    output = {"layers": ["report"], "title": ODD}
    result = mapped([site(ODD), site("B", 4000)], receiver={"threshold_dbm": -93}, output=output)
    with needs.module("playwright.sync_api").sync_playwright() as playwright:
        page = opened(playwright, result)
        assert page.title() == page.inner_text("h1") == ODD
        cases = (((0, 1000), 1, f"{ODD}/1, covered"), ((6500, 0), 2.5, "B/1, not covered"))
        for place, distance_km, words in cases:
            reading, _, coordinates = readout_at(page, *place).partition(" · ")
            level, _, server = reading.partition(" dBm from ")
            assert float(level) == pytest.approx(50 - textbook.urban_hata_db(distance_km), abs=1.5)
            assert server == words
            expected_place = pytest.approx(position(*place), abs=3e-4)
            assert tuple(map(float, coordinates.split(","))) == expected_place
        assert readout_at(page, -2800, 2800).startswith("Out of reach")


def test_where_am_i_and_the_street_map():
    lat, lon = position(0, 1000)
    with needs.module("playwright.sync_api").sync_playwright() as playwright:
        result = mapped([site()], output={"layers": ["report"]})
        asked = []
        here = {"latitude": lat, "longitude": lon}
        page = opened(playwright, result, geolocation=here, permissions=["geolocation"])
        page.on("request", lambda request: asked.append(request.url))
        page.get_by_role("button", name="Where am I").click()
        page.wait_for_selector(".here")
        assert page.inner_text(".readout").endswith(f"A/1, covered · {lat:.5f}, {lon:.5f}")
        assert not asked
        with page.expect_event("requestfailed"):
            page.get_by_label("Street map").check()
        assert asked[0].startswith("https://tile.openstreetmap.org/")
        assert "OpenStreetMap contributors" in page.inner_text(".map")


def test_an_lte_report_opens_on_rsrp():
    result = mapped([site(technology="lte", bandwidth_mhz=10)], output={"layers": ["report"]})
    with needs.module("playwright.sync_api").sync_playwright() as playwright:
        page = opened(playwright, result)
        assert page.inner_text("[aria-pressed=true]") == "RSRP"
        name, level, _ = readout_at(page, 2000, 0).split(" ", 2)
        assert name == "RSRP"
        assert float(level) == pytest.approx(50 - textbook.urban_hata_db(2) - 27.8, abs=1)


def test_the_coast_and_the_boundary_are_drawn_where_they_are():
    island = landscape(lambda east, north: 5.0 * (np.hypot(east, north) < 2000))
    ring_m = ((0, 0), (1500, 0), (1500, 600), (0, 600), (0, 0))
    corners = [position(east, north)[::-1] for east, north in ring_m]
    Path("county.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [corners]}))
    area = {"boundary": "county.geojson"}
    result = mapped([site()], dem=island, area=area, output={"layers": ["report"]})
    with needs.module("playwright.sync_api").sync_playwright() as playwright:
        page = opened(playwright, result)
        pixel_m = 1000 / (on_screen(page, 1000, 0)[0] - on_screen(page, 0, 0)[0])
        for name, north_west, south_east in (
            ("coast", (-2000, 2000), (2000, -2000)),
            ("boundary", (0, 600), (1500, 0)),
        ):
            # Leaflet draws to whole pixels.
            box = page.locator(f".{name}").evaluate("path => path.getBoundingClientRect().toJSON()")
            expected = [*on_screen(page, *north_west), *on_screen(page, *south_east)]
            assert [box[edge] for edge in ("left", "top", "right", "bottom")] == pytest.approx(
                expected, abs=75 / pixel_m + 1
            )


def test_labels_that_collide_are_thinned_until_a_zoom_parts_them():
    rows = [site("Market Square"), site("Market Street", 20, 60)]
    result = mapped(rows, output={"layers": ["report"]})
    browsers = needs.module("playwright.sync_api")
    with browsers.sync_playwright() as playwright:
        page = opened(playwright, result)
        assert page.locator(".label:visible").count() == 1
        page.get_by_role("button", name="Zoom in").click(modifiers=["Shift"])
        browsers.expect(page.locator(".label:visible")).to_have_count(2)
