"""covermap's Processing provider.

It runs in QGIS's own Python, from 3.8 on, and imports nothing of covermap.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .provider import Plugin

    return Plugin()
