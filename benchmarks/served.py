"""Prints the median seconds from a site's move in `covermap serve` to the new tile under it, and
its memory."""

import json
import math
import subprocess
import sys
import time
from statistics import median
from urllib.parse import quote, urlsplit

import psutil
import requests

ZOOM, MOVE_DEG = 11, 0.004


def tile_route(lat: float, lon: float) -> str:
    across = (lon + 180) / 360
    down = (1 - math.asinh(math.tan(math.radians(lat))) / math.pi) / 2
    return f"/tiles/signal/{ZOOM}/{int(across * 2**ZOOM)}/{int(down * 2**ZOOM)}.png"


def main(plan: str, backend: str, edits: str = "30") -> None:
    command = [sys.executable, "-m", "covermap", "serve", plan, "--no-browser", "--backend", backend]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, requests.Session() as session:
        assert server.stdout
        address = urlsplit(server.stdout.readline().strip())
        session.trust_env = False

        def call(method: str, route: str, body: object = None) -> requests.Response:
            url = f"http://{address.netloc}{route}?{address.query}"
            answer = session.request(method, url, json=body)
            answer.raise_for_status()
            return answer

        try:
            call("GET", "/api/layers")
            sites = list({row["site"]: row for row in call("GET", "/api/sites").json()}.values())
            times_s = []
            held_mb = []
            middle_lat = median(row["lat"] for row in sites)
            for edit in range(int(edits)):
                row = sites[7 * edit % len(sites)]
                # Inward, where there is terrain.
                row["lat"] += math.copysign(MOVE_DEG, middle_lat - row["lat"])
                started = time.perf_counter()
                call("PATCH", f"/api/sites/{quote(row['site'])}", {"lat": row["lat"]})
                call("GET", tile_route(row["lat"], row["lon"]))
                times_s.append(time.perf_counter() - started)
                held_mb.append(psutil.Process(server.pid).memory_info().rss / 1e6)
        finally:
            server.terminate()
    figures = {"move_s": median(times_s), "held_mb": held_mb[:: max(len(held_mb) // 10, 1)]}
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
