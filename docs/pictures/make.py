"""Makes the manual's pictures. Usage: uv run --group browser python docs/pictures/make.py

It runs the examples of the guides, and photographs their pages in Chromium, offline.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, Page, expect, sync_playwright

HERE = Path(__file__).resolve().parent
GUIDES = HERE.parent / "guides"
sys.path.insert(0, str(HERE.parents[1] / "tests"))

from support import manual  # noqa: E402
from support.serving import offline_browser  # noqa: E402

# For each guide: the plots that its commands draw, and the layer of a report to photograph.
PLOTS = {
    "first-map": "path.png",
    "wireless-isp": "dairy.png",
    "towns": "street.png",
}
MAPS = {
    "first-map": ("outputs/mynet", "signal"),
    "operator": ("outputs/lte", "serving_carrier"),
    "wireless-isp": ("outputs/fixed", "least_height"),
    "repeater": ("outputs/both-ways", "best_server"),
    "mesh": ("outputs/joined", "signal"),
    "towns": ("outputs/town", "signal"),
    "relays": ("outputs/best", "relay_extension"),
}
SETTLE_MS = 1500


def save(png: bytes, name: str) -> None:
    """With a palette, which makes it a third of the size."""
    picture = Image.open(io.BytesIO(png)).convert("RGB")
    picture.quantize(192, Image.Quantize.MAXCOVERAGE, kmeans=4).save(HERE / name, optimize=True)


def photograph_report(browser: Browser, folder: str, layer: str, name: str) -> None:
    page = browser.new_page(viewport={"width": 900, "height": 640})
    page.goto(Path(folder, "report.html").absolute().as_uri())
    page.click(f".switch button[value={layer}]")
    page.wait_for_timeout(SETTLE_MS)
    save(page.locator("#atlas").screenshot(), name)


def drag(page: Page, site: str, right: int, down: int) -> None:
    box = page.get_by_title(site, exact=True).bounding_box()
    assert box
    x = box["x"] + box["width"] / 2
    y = box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + right, y + down, steps=4)
    page.mouse.up()


def photograph_live_map(browser: Browser) -> None:
    command = [sys.executable, "-m", "covermap", "serve", "outputs/demo/inputs/demo.toml"]
    with subprocess.Popen([*command, "--no-browser"], stdout=subprocess.PIPE, text=True) as server:
        assert server.stdout
        try:
            page = browser.new_page(viewport={"width": 1320, "height": 760})
            page.goto(server.stdout.readline().strip())
            figures = page.locator("#figures:not(.stale)")
            expect(figures).to_contain_text("covered", timeout=60_000)
            drag(page, "Knob", -30, -45)
            expect(figures).to_contain_text(re.compile("at the start"))
            page.wait_for_timeout(SETTLE_MS)
            save(page.screenshot(), "live-map.png")
        finally:
            server.terminate()


def main() -> None:
    shutil.copytree(HERE.parents[1] / "configs", "configs")
    with sync_playwright() as playwright:
        browser = offline_browser(playwright)
        for guide, (folder, layer) in MAPS.items():
            manual.follow(GUIDES / f"{guide}.md")
            photograph_report(browser, folder, layer, f"{guide}.png")
            if guide in PLOTS:
                save(Path(PLOTS[guide]).read_bytes(), f"{guide}-path.png")
        photograph_live_map(browser)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="covermap-pictures-") as scratch:
        os.chdir(scratch)
        main()
        os.chdir(HERE)
