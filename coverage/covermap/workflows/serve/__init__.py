"""The live map: one engine behind a page in the browser, on loopback."""

import secrets
import socket
import threading
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FrameType

import uvicorn

from ...engine import Options as Options
from ...errors import InputError, log, option
from ...inputs.plan import Plan
from .guard import Guard
from .routes import app_of
from .session import Session

LOOPBACK = "127.0.0.1"


def _listener(port: int) -> socket.socket:
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"{option('port')} {port} cannot be used ({error.strerror}). Give another, or 0 for any that is free."
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each small answer would wait 40 ms
    return listener


class _Server(uvicorn.Server):
    session: Session

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self.session.close()  # so that no request waits for a map
        super().handle_exit(sig, frame)


def serve(
    plan: Plan, out: Path, options: Options, port: int, opens_browser: bool, announce: Callable[[str], None]
) -> None:
    """Until it is interrupted. `announce` is given the address, with its token."""
    with _listener(port) as listener:
        session = Session(plan, out, options)
        token = secrets.token_urlsafe(24)
        port = listener.getsockname()[1]
        app = Guard(app_of(session), token, port)
        server = _Server(uvicorn.Config(app, log_level="error", lifespan="off", ws="none", proxy_headers=False))
        server.session = session
        address = f"http://{LOOPBACK}:{port}/?token={token}"
        first_map = threading.Thread(target=session.begin)
        first_map.start()
        try:
            announce(address)
            log.info("Save writes to %s. Press Ctrl-C to stop.", out)
            if opens_browser:
                threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
            with suppress(KeyboardInterrupt):
                server.run([listener])
        finally:
            session.close()
            first_map.join()
    session.trim_cache()
    if not session.draft.is_saved:
        log.info("The last edits were not saved.")
