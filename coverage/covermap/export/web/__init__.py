"""Maps for browsers and phones, which want them in Web Mercator."""

import re
from importlib.metadata import distribution
from pathlib import Path

TEMPLATES = Path(__file__).parent.with_name("templates")


def leaflet_file(name: str) -> Path:
    file = distribution("xstatic-leaflet").locate_file(f"xstatic/pkg/leaflet/data/{name}")
    return Path(str(file))


def inline_style() -> str:
    """For a page that is one file. Leaflet's own icons are not used."""
    leaflet = re.sub(r"url\([^)]*\)", "none", leaflet_file("leaflet.css").read_text("utf-8"))
    return leaflet + (TEMPLATES / "atlas.css").read_text("utf-8")


def inline_leaflet() -> str:
    return leaflet_file("leaflet.js").read_text("utf-8").partition("//# sourceMappingURL")[0]


def inline_modules(*names: str) -> str:
    """As one module, in which they need not import each other."""
    sources = ((TEMPLATES / name).read_text("utf-8") for name in names)
    return "\n".join(re.sub(r"(?m)^import .*\n", "", source) for source in sources)
