"""Runs the demo and the live map of the covermap that this Python has. Usage: try_install.py BACKEND"""

import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

import requests

COMMAND = Path(sys.executable).with_name("covermap")
SUMMIT_TILE = "/tiles/signal/11/544/799.png"


def try_live_map(address: str) -> None:
    with requests.Session() as session:
        session.trust_env = False

        def call(method: str, route: str, body: object = None) -> bytes:
            url = urlsplit(address)._replace(path=route).geturl()
            answer = session.request(method, url, json=body, timeout=120)
            answer.raise_for_status()
            return answer.content

        for route in ("/", "/static/live.js", "/static/atlas.js", "/static/leaflet.js"):
            call("GET", route)
        before = call("GET", SUMMIT_TILE)
        call("PATCH", "/api/sites/Summit", {"lat": 36.6})
        if call("GET", SUMMIT_TILE) == before:
            sys.exit("A site was moved, but the tile under it has not changed.")


def main(backend: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        demo = [str(COMMAND), "demo", "--backend", backend]
        subprocess.run(demo, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        serve = [str(COMMAND), "serve", "outputs/demo/inputs/demo.toml", "--no-browser"]
        with subprocess.Popen(serve, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
            assert server.stdout
            try:
                try_live_map(server.stdout.readline().strip())
            finally:
                server.terminate()


if __name__ == "__main__":
    main(sys.argv[1])
