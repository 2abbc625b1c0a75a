"""The live map's server, in a process of its own, on loopback."""

from contextlib import contextmanager
from math import asinh, pi, radians, tan
from urllib.parse import urlsplit

import requests

from . import needs
from .commands import spawn


class Client:
    def __init__(self, address, process):
        self.address = address
        self.process = process
        self.session = requests.Session()
        self.netloc, self.token = urlsplit(address).netloc, urlsplit(address).query
        self.session.trust_env = False

    def __call__(self, method, route, token=None, **options):
        query = self.token if token is None else token
        url = f"http://{self.netloc}{route}?{query}"
        return self.session.request(method, url, timeout=60, **options)

    def point(self, lat, lon):
        return self("GET", "/api/point", params={"lat": lat, "lon": lon}).json()


@contextmanager
def serving(plan, *options):
    with spawn("serve", plan, "--no-browser", "--out", "saved", *options) as process:
        try:
            address = process.stdout.readline().strip()
            assert address, process.stderr.read()
            yield Client(address, process)
        finally:
            process.terminate()
        assert "Traceback" not in process.stderr.read()


def offline_browser(playwright):
    """It can reach nothing but loopback."""
    options = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    return playwright.chromium.launch(executable_path=needs.program("chromium"), args=options)


def tile_at(lat, lon, zoom):
    """Its x and y, and the pixel's column and row, as OpenStreetMap's wiki gives them."""
    across = (lon + 180) / 360
    down = (1 - asinh(tan(radians(lat))) / pi) / 2
    (x, col), (y, row) = (divmod(int(share * 2**zoom * 256), 256) for share in (across, down))
    return x, y, col, row
