"""report.html in a real browser."""

import json
from pathlib import Path

import numpy as np
import pytest

from support import needs, textbook
from support.scenes import ALL_RASTERS, hill_network, landscape, mapped, position, site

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
    return result.summary, (result.write(tmp_path_factory.mktemp("report")) / "report.html").as_uri()


@pytest.mark.parametrize("width", [1300, 360])
def test_the_report(report, width):
    summary, address = report
    with needs.module("playwright.sync_api").sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=needs.program("chromium")).new_page(
            viewport={"width": width, "height": 800}
        )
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
        assert (
            page.title() == "Coverage of plan" and page.locator("b").count() == 0 and page.locator(".link").count() == 1
        )
        assert page.evaluate("document.documentElement.scrollWidth") <= width

        first = page.locator("svg.map").screenshot()
        page.get_by_role("button", name="SINR").click()
        assert page.locator("svg.map").screenshot() != first and "from 20 dB" in page.inner_text(".legend:visible")

        by_area = [row["name"] for row in sorted(summary["sectors"], key=lambda row: row["area_km2"])]
        for expected in (by_area, by_area[::-1]):
            page.locator("th", has_text="Covers").click()
            assert page.locator("table").last.locator("td:first-child").all_inner_texts() == expected
        assert [url for url in fetched if not url.startswith("data:")] == [address] and not errors


def test_the_map_pans_zooms_and_reads_out(tmp_path):
    result = mapped([site(ODD), site("B", 4000)], receiver={"threshold_dbm": -93}, output={"layers": ["report"]})
    with needs.module("playwright.sync_api").sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=needs.program("chromium")).new_page(
            viewport={"width": 1300, "height": 1400}
        )
        page.goto((result.write(tmp_path / "out") / "report.html").as_uri())
        box = page.locator("svg.map").bounding_box()
        km = box["width"] / 10  # two discs of 3 km, 4 km apart
        x, y = box["x"] + 3 * km, box["y"] + box["height"] / 2

        def reading(x, y):
            page.mouse.move(x, y)
            level, _, rest = page.inner_text(".readout").replace("−", "-").partition(" dBm ")
            return float(level), rest

        def expected(distance_km, words):
            return pytest.approx(50 - textbook.urban_hata_db(distance_km), abs=1.5), words

        near, far = expected(1, f"from {ODD}/1, covered"), expected(2.5, "from B/1, not covered")
        assert reading(x + 6.5 * km, y) == far and reading(x, y - km) == near
        page.mouse.move(box["x"] + 5, box["y"] + box["height"] / 10)
        assert page.inner_text(".readout") == "Out of reach"

        page.mouse.dblclick(x, y)
        assert reading(x, y - 2 * km) == near
        page.mouse.down()
        page.mouse.move(x - km, y - km)
        page.mouse.up()
        assert reading(x - km, y + 3 * km - 5) == near
        page.get_by_role("button", name="Whole map").click()
        assert reading(x + 6.5 * km, y) == far


def opened(playwright, result, **options):
    browser = playwright.chromium.launch(executable_path=needs.program("chromium"))
    page = browser.new_page(viewport={"width": 1300, "height": 1400}, **options)
    page.goto((result.write("out") / "report.html").absolute().as_uri())
    return page


def test_an_lte_report_opens_on_rsrp():
    result = mapped([site(technology="lte", bandwidth_mhz=10)], output={"layers": ["report"]})
    with needs.module("playwright.sync_api").sync_playwright() as playwright:
        page = opened(playwright, result)
        assert page.inner_text("[aria-pressed=true]") == "RSRP"
        box = page.locator("svg.map").bounding_box()
        page.mouse.move(box["x"] + box["width"] * 5 / 6, box["y"] + box["height"] / 2)
        name, level, _ = page.inner_text(".readout").split(" ", 2)
        assert (name, float(level)) == ("RSRP", pytest.approx(50 - textbook.urban_hata_db(2) - 27.8, abs=1))


def test_the_coast_and_the_boundary_are_drawn_where_they_are():
    island = landscape(lambda east, north: 5.0 * (np.hypot(east, north) < 2000))
    corners = [position(east, north)[::-1] for east, north in ((0, 0), (1500, 0), (1500, 600), (0, 600), (0, 0))]
    Path("county.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [corners]}))
    result = mapped([site()], dem=island, area={"boundary": "county.geojson"}, output={"layers": ["report"]})
    with needs.module("playwright.sync_api").sync_playwright() as playwright:
        page = opened(playwright, result)
        unit_m = 60 * max(result.layers["signal"].shape) / 1000
        for name, size_m in (("coast", [4000, 4000]), ("boundary", [1500, 600])):
            size = page.locator(f".{name}").evaluate("path => [path.getBBox().width, path.getBBox().height]")
            assert np.array(size) * unit_m == pytest.approx(size_m, abs=150)


def test_labels_that_collide_are_thinned_until_a_pinch_parts_them():
    result = mapped([site("Market Square"), site("Market Street", 20, 60)], output={"layers": ["report"]})
    with needs.module("playwright.sync_api").sync_playwright() as playwright:
        page = opened(playwright, result, has_touch=True)
        assert page.locator(".label:visible").count() == 1
        box, screen = page.locator("svg.map").bounding_box(), page.context.new_cdp_session(page)
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        for kind, gap in (("touchStart", 30), *(("touchMove", gap) for gap in (60, 90, 120, 180))):
            fingers = [{"x": x + side * gap, "y": y, "id": side + 1} for side in (-1, 1)]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        page.wait_for_function("document.querySelector('svg.map').viewBox.baseVal.width < 1000 / 5.5")
        assert page.evaluate("document.querySelector('svg.map').viewBox.baseVal.width") > 1000 / 6.5
        assert page.locator(".label:visible").count() == 2
