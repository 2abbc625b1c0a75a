"""Running the covermap command, apart from QGIS's Python, GDAL and PROJ."""

from __future__ import annotations

import json
import os
import queue
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import IO, Any

from qgis.core import QgsProcessingException, QgsProcessingFeedback, QgsSettings

SETTING = "COVERMAP_COMMAND"
QGIS_VARIABLES = ("PYTHON", "PROJ_", "GDAL_", "GEOTIFF_CSV", "OGR_", "CPL_", "QT_", "QGIS_")
CANCEL_WAIT_S = 10
INSTALLING = (
    "Install covermap outside QGIS, with `uv tool install .` or `pipx install .` in its folder. Then put it on PATH, "
    "or give its path in Settings > Options > Processing > Providers > covermap."
)


def find() -> str:
    setting = QgsSettings().value(f"Processing/Configuration/{SETTING}", "")
    chosen = str(setting or "").strip().strip('"')
    # A desktop launcher's PATH often lacks the folder that uv and pipx install into.
    folders = os.pathsep.join([os.environ.get("PATH", ""), str(Path.home() / ".local" / "bin")])
    found = shutil.which(os.path.expanduser(chosen) or "covermap", path=folders)
    if not found:
        raise QgsProcessingException(f"The command {chosen or 'covermap'} was not found. {INSTALLING}")
    return found


def environment() -> dict[str, str]:
    kept = {name: value for name, value in os.environ.items() if not name.upper().startswith(QGIS_VARIABLES)}
    for name in kept.keys() & {"LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"}:
        parts = (part for part in kept[name].split(os.pathsep) if "qgis" not in part.lower())
        kept[name] = os.pathsep.join(parts)
    return {**kept, "PYTHONIOENCODING": "utf-8", "COVERMAP_PROGRESS": "often"}


def _pass_on(stream: IO[str], lines: queue.Queue[str | None]) -> None:
    for line in stream:
        lines.put(line.rstrip())
    lines.put(None)


def _message_in(line: str) -> dict[str, Any]:
    """A line that is not JSON, such as one of a traceback, is shown as it is."""
    try:
        message = json.loads(line)
    except ValueError:
        message = None
    if isinstance(message, dict) and "kind" in message:
        return message
    return {"kind": "error", "text": line}


def _follow(process: subprocess.Popen[str], feedback: QgsProcessingFeedback) -> list[str]:
    """Until it ends or is cancelled. Returns the lines of its errors."""
    lines: queue.Queue[str | None] = queue.Queue()
    threading.Thread(target=_pass_on, args=(process.stderr, lines), daemon=True).start()
    errors: list[str] = []
    while not feedback.isCanceled():
        try:
            line = lines.get(timeout=0.1)
        except queue.Empty:
            continue
        if line is None:
            break
        message = _message_in(line)
        if message["kind"] == "error":
            errors.append(message["text"])
        elif message["kind"] == "warning":
            feedback.pushWarning(message["text"])
        elif message.get("percent") is not None:
            feedback.setProgress(message["percent"])
        else:
            feedback.setProgressText(message["text"])
    return errors


def run(arguments: list[object], feedback: QgsProcessingFeedback) -> str:
    """Returns what it printed."""
    command = [find(), *map(str, arguments)]
    feedback.pushCommandInfo(subprocess.list2cmdline(command))
    with tempfile.TemporaryFile() as printed:
        try:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=printed,
                stderr=subprocess.PIPE,
                env={**environment(), "COVERMAP_MESSAGES": "json"},
                encoding="utf-8",
                errors="replace",
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise QgsProcessingException(f"{command[0]} cannot be run: {error.strerror}. {INSTALLING}") from error
        errors = _follow(process, feedback)
        if feedback.isCanceled():
            process.terminate()
            try:
                process.wait(CANCEL_WAIT_S)
            except subprocess.TimeoutExpired:
                process.kill()
            raise QgsProcessingException("Cancelled. Any earlier result is as it was.")
        status = process.wait()
        if status not in (0, 3):  # 3 is a finished map that misses a target
            reason = "\n".join(errors) or f"covermap ended with status {status}."
            raise QgsProcessingException(reason)
        for line in errors:
            feedback.pushWarning(line)
        printed.seek(0)
        text = printed.read().decode("utf-8", "replace")
    feedback.setProgress(100)
    return text
