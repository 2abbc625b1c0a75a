"""report.html in a real browser."""

import pytest

from support import needs
from support.scenes import ALL_RASTERS, hill_network, mapped, site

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
