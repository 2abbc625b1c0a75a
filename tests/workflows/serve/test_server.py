"""The server's guard, and its page in a real browser."""

import socket
from pathlib import Path

import pytest

import covermap
from support import needs
from support.commands import refuse
from support.scenes import position, site, write_plan
from support.serving import offline_browser, serving

ODD = "<b>A/&B</b>"


def test_only_its_user_gets_in():
    with serving(write_plan([site()])) as call:
        for route in ("/", "/static/live.js", "/api/sites", "/tiles/signal/0/0/0.png", "/nothing"):
            assert call("GET", route, token="").status_code == 401
        assert call("GET", "/api/sites", token="token=é").status_code == 401
        assert call("GET", "/api/sites", headers={"Host": "elsewhere.test"}).status_code == 403
        other_origin = call("POST", "/api/save", headers={"Origin": "http://127.0.0.1:1"})
        assert other_origin.status_code == 403
        assert call("PATCH", "/api/sites/A", data=b" " * 70_000).status_code == 413
        assert call("PATCH", "/api/sites/A", data=b"[" * 50_000).status_code == 422
        assert call("GET", "/static/routes.py").status_code == 404
        assert call("GET", "/tiles/signal/1/2/0.png").status_code == 404
        assert call("GET", "/api/point", params={"lat": "nan", "lon": 9}).status_code == 422
        assert call.point(-45, -171)["reason"] == "beyond the radius of every site"
        assert call("GET", "/").ok  # which sets the cookie
        assert call("GET", "/api/sites", token="").json()[0]["site"] == "A"
        other_site = call("GET", "/api/sites", token="", headers={"Sec-Fetch-Site": "same-site"})
        assert other_site.status_code == 401
    assert not Path("saved").exists()


def test_a_port_that_is_taken_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refuse("serve", write_plan([site()]), "--port", taken.getsockname()[1], saying="--port")


def drag(page, locator, right, down, meanwhile=lambda: None):
    box = locator.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down, steps=4)
    meanwhile()
    page.mouse.up()


def tile_pixels(page):
    """The pixels of the coverage that the page shows, once only one version of it is left."""
    is_alone = "() => document.querySelectorAll('.leaflet-coverage-pane > div').length == 1"
    page.wait_for_function(is_alone)
    return page.evaluate(
        """() => [...document.querySelectorAll(".leaflet-coverage-pane img")].map(tile => {
            const canvas = Object.assign(document.createElement("canvas"), { width: 256, height: 256 });
            canvas.getContext("2d").drawImage(tile, 0, 0);
            return canvas.toDataURL();
        }).sort()"""
    )


def test_the_sectors_of_one_panel_turn_and_are_undone_together():
    azimuths_deg = {"low": 0, "high": 0, "back": 180}
    aims = azimuths_deg.items()
    rows = [site(sector=name, azimuth_deg=azimuth_deg) for name, azimuth_deg in aims]
    browsers = needs.module("playwright.sync_api")
    with serving(write_plan(rows)) as call, browsers.sync_playwright() as playwright:

        def served():
            return {row["sector"]: row["azimuth_deg"] for row in call("GET", "/api/sites").json()}

        page = offline_browser(playwright).new_page(viewport={"width": 1300, "height": 800})
        page.goto(call.address)
        page.wait_for_selector(".legend li")  # until then the handle may move from under the pointer
        page.select_option("#sites", "A")
        with page.expect_response(lambda response: response.request.method == "PATCH"):
            drag(page, page.get_by_title("Turn A/low, A/high"), 60, 60)
        assert served() == {"low": 90, "high": 90, "back": 180}
        call("POST", "/api/undo")
        assert served() == azimuths_deg


def test_a_first_map_that_comes_late_spoils_neither_a_drag_nor_the_view():
    browsers = needs.module("playwright.sync_api")
    with serving(write_plan([site(azimuth_deg=0)])) as call, browsers.sync_playwright() as playwright:
        page = offline_browser(playwright).new_page(viewport={"width": 1300, "height": 800})
        held = []
        page.route("**/api/layers", lambda route: held.append(route))
        page.goto(call.address)
        page.select_option("#sites", "A")
        while not held:
            page.wait_for_timeout(20)
        zoom = "() => document.querySelector('.map').map.getZoom()"
        at_first = page.evaluate(zoom)

        def let_the_map_come():
            held[0].continue_()
            page.wait_for_selector(".legend li")

        with page.expect_response(lambda response: response.request.method == "PATCH"):
            drag(page, page.locator(".handle"), 60, 60, meanwhile=let_the_map_come)
        assert page.evaluate(zoom) == at_first
        assert call("GET", "/api/sites").json()[0]["azimuth_deg"] == 90


@pytest.mark.parametrize(("width", "height"), [(1300, 800), (820, 1180)])
def test_the_legend_hides_no_site_at_the_start(width, height):
    rows = [site("South-west", -9000, -9000), site("North-east", 9000, 9000)]
    browsers = needs.module("playwright.sync_api")
    with serving(write_plan(rows, radius_km=1)) as call, browsers.sync_playwright() as playwright:
        page = offline_browser(playwright).new_page(viewport={"width": width, "height": height})
        page.goto(call.address)
        page.wait_for_selector(".legend li")
        page.get_by_title("North-east", exact=True).click(timeout=3000)
        browsers.expect(page.locator("#sites")).to_have_value("North-east")


def test_drag_turn_copy_undo_and_save():
    plan = write_plan([site(ODD, azimuth_deg=0), site("B", 4000)], output={"title": "<i>Ours</i>"})
    browsers = needs.module("playwright.sync_api")
    with serving(plan) as call, browsers.sync_playwright() as playwright:
        browser = offline_browser(playwright)
        page = browser.new_page(viewport={"width": 1300, "height": 800})
        fetched = []
        errors = []
        page.on("request", lambda request: fetched.append(request.url))
        page.on("pageerror", errors.append)
        page.goto(call.address)
        figures = page.locator("#figures:not(.stale)")
        expect = browsers.expect
        expect(figures).to_contain_text("covered", timeout=30_000)
        at_first = figures.inner_text()
        tiles = tile_pixels(page)
        assert page.title() == "<i>Ours</i>"
        assert page.locator("b").count() == 0
        assert "token" not in page.url

        drag(page, page.get_by_title("B", exact=True), -150, 0)
        expect(figures).to_contain_text("at the start")
        assert tile_pixels(page) != tiles
        assert any("/tiles/signal/" in url and "version=1" in url for url in fetched)
        page.keyboard.press("Control+z")
        expect(figures).to_have_text(at_first, use_inner_text=True)
        assert tile_pixels(page) == tiles

        page.select_option("#sites", ODD)
        drag(page, page.locator(".handle"), 60, 60)
        expect(page.get_by_label("Azimuth")).to_have_value("90")
        page.get_by_label("Height, m").fill("-5")
        page.keyboard.press("Enter")
        expect(page.locator("#message")).to_contain_text("height_m")
        expect(page.get_by_label("Height, m")).to_have_value("30")
        middle = page.evaluate("() => document.querySelector('.map').map.getCenter()")
        page.click("#copy")
        page.keyboard.press("Enter")
        expect(page.locator("#sites")).to_have_value("New 1")

        page.locator(".map").click(position={"x": 250, "y": 420})
        expect(page.locator("#place")).to_contain_text("Uplink margin")
        page.wait_for_function("() => document.querySelector('#place img').naturalWidth > 1000")

        leaving = "() => !window.dispatchEvent(new Event('beforeunload', { cancelable: true }))"
        assert page.evaluate(leaving)
        page.click("#save")
        expect(page.locator("#message")).to_contain_text("Saved in")
        assert not page.evaluate(leaving)
        assert not errors
        assert all(url.startswith((f"http://{call.netloc}/", "data:")) for url in fetched)

    saved = covermap.run("saved/plan.toml")
    sectors = {sector.site: sector for sector in saved._map.study.plan.sectors}
    assert (sectors["B"].lat, sectors["B"].lon) == pytest.approx(position(4000, 0))
    assert sectors[ODD].antenna.azimuth_deg == sectors["New 1"].antenna.azimuth_deg == 90
    expected_place = pytest.approx((middle["lat"], middle["lng"]))
    assert (sectors["New 1"].lat, sectors["New 1"].lon) == expected_place
