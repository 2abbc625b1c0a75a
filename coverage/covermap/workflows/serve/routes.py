"""The server's routes. The engine's work is done on other threads, so that the page stays alive."""

import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.routing import Route

from ...errors import CovermapError, InputError, explain
from ...export import web
from .drafts import Draft
from .session import Session

PAGE = Path(__file__).with_name("page")
REQUEST_BYTES = 64_000
LAST_ZOOM = 24
_TYPES = {".js": "text/javascript", ".css": "text/css"}


def _assets() -> dict[str, Path]:
    """All the files that are ever sent."""
    folders = (PAGE, web.TEMPLATES)
    own = (file for folder in folders for file in folder.iterdir() if file.suffix in _TYPES)
    files = (*own, web.leaflet_file("leaflet.js"), web.leaflet_file("leaflet.css"))
    return {file.name: file for file in files}


async def _json_of(request: Request) -> Any:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > REQUEST_BYTES:
            raise HTTPException(413, f"A request may hold at most {REQUEST_BYTES:,} bytes.")
    try:
        return json.loads(body)
    except (ValueError, RecursionError):
        raise InputError('The request is not JSON. Send columns, such as {"height_m": 30}.') from None


def _position(request: Request) -> tuple[float, float]:
    try:
        lat, lon = (float(request.query_params[name]) for name in ("lat", "lon"))
    except (KeyError, ValueError):
        lat = lon = math.nan
    if not (abs(lat) <= 90 and abs(lon) <= 180):
        raise InputError("Give lat from -90 to 90, and lon from -180 to 180, in degrees.")
    return lat, lon


def _refused(_: Request, error: Exception) -> Response:
    if isinstance(error, InputError):
        return JSONResponse({"errors": [str(fault) for fault in error.faults]}, 422)
    return JSONResponse({"errors": [explain(error)]}, 500)


class Routes:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.assets = _assets()

    def _state(self) -> dict[str, Any]:
        draft = self.session.draft
        return {
            "title": draft.plan.title,
            "version": self.session.version,
            "is_saved": draft.is_saved,
            "can_undo": bool(draft.done),
            "can_redo": bool(draft.undone),
            "antennas": draft.antennas,
            "out": str(draft.out),
        }

    async def _edit(self, change: Callable[[Draft], str | None]) -> Response:
        site = await run_in_threadpool(self.session.edit, change)
        return JSONResponse(self._state() | ({"site": site} if site else {}))

    async def page(self, _: Request) -> Response:
        return FileResponse(PAGE / "index.html")

    async def asset(self, request: Request) -> Response:
        if not (file := self.assets.get(request.path_params["name"])):
            raise HTTPException(404)
        return FileResponse(file, media_type=_TYPES[file.suffix])

    async def state(self, _: Request) -> Response:
        return JSONResponse(self._state() | {"bounds": self.session.placing.whole(1000).bounds})

    async def progress(self, _: Request) -> Response:
        gauge = self.session.gauge
        return JSONResponse({"title": gauge.title, "percent": gauge.percent, "is_ready": self.session.is_ready})

    async def sites(self, _: Request) -> Response:
        tables = self.session.draft.plan.tables
        return JSONResponse([{**row.values, "is_relay": key == "relays"} for key in tables for row in tables[key].rows])

    async def change(self, request: Request) -> Response:
        cells = await _json_of(request)
        name = request.path_params["name"]
        sectors = request.query_params.getlist("sector")
        return await self._edit(lambda draft: draft.change(name, cells, sectors))

    async def add(self, request: Request) -> Response:
        cells = await _json_of(request)
        return await self._edit(lambda draft: draft.add(cells))

    async def remove(self, request: Request) -> Response:
        return await self._edit(lambda draft: draft.remove(request.path_params["name"]))

    async def undo(self, _: Request) -> Response:
        return await self._edit(Draft.undo)

    async def redo(self, _: Request) -> Response:
        return await self._edit(Draft.redo)

    async def save(self, _: Request) -> Response:
        return await self._edit(Draft.save)

    # Starlette runs those that are not async on its threads.

    def layers(self, _: Request) -> Response:
        return JSONResponse(self.session.layers())

    def figures(self, _: Request) -> Response:
        return JSONResponse(self.session.figures())

    def point(self, request: Request) -> Response:
        return JSONResponse(self.session.point(*_position(request)))

    def profile(self, request: Request) -> Response:
        picture = self.session.profile(request.query_params.get("sector", ""), *_position(request))
        return Response(picture, media_type="image/png")

    def tile(self, request: Request) -> Response:
        layer, zoom, x, y = (request.path_params[name] for name in ("layer", "zoom", "x", "y"))
        is_on_earth = zoom <= LAST_ZOOM and max(x, y) < 2**zoom
        if not (picture := is_on_earth and self.session.tile(layer, zoom, x, y)):
            raise HTTPException(404, "There is no such layer or tile.")
        return Response(picture, media_type="image/png")


def app_of(session: Session) -> Starlette:
    own = Routes(session)
    routes = [
        Route("/", own.page),
        Route("/static/{name}", own.asset),
        Route("/api/state", own.state),
        Route("/api/progress", own.progress),
        Route("/api/layers", own.layers),
        Route("/api/figures", own.figures),
        Route("/api/point", own.point),
        Route("/api/profile.png", own.profile),
        Route("/api/sites", own.sites),
        Route("/api/sites", own.add, methods=["POST"]),
        Route("/api/sites/{name:path}", own.change, methods=["PATCH"]),
        Route("/api/sites/{name:path}", own.remove, methods=["DELETE"]),
        Route("/api/undo", own.undo, methods=["POST"]),
        Route("/api/redo", own.redo, methods=["POST"]),
        Route("/api/save", own.save, methods=["POST"]),
        Route("/tiles/{layer}/{zoom:int}/{x:int}/{y:int}.png", own.tile),
    ]
    handlers = dict.fromkeys((CovermapError, OSError, MemoryError), _refused)
    return Starlette(routes=routes, exception_handlers=handlers)
