"""The catalogue of outputs.

A layer's file, style, place in the QGIS project and place in the report follow from its one entry
here.
"""

import colorsys
import math
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple


class Shade(NamedTuple):
    value: float  # a class's lower limit, a category's value, or a stop on a ramp
    colour: str  # #rrggbb, or #rrggbbaa
    label: str


@dataclass(frozen=True)
class Raster:
    name: str
    title: str
    group: str
    unit: str
    kind: Literal["classes", "categories", "ramp", "servers", "grey"]
    shades: tuple[Shade, ...] = ()
    dtype: str = "float32"
    visible: bool = False


@dataclass(frozen=True)
class Vector:
    name: str
    title: str
    group: str
    kind: Literal["outline", "fill", "line", "wedges", "classes", "points"]
    colour: str = "#222222"
    field: str = ""  # what `shades` are read against
    shades: tuple[Shade, ...] = ()
    label: str = ""  # the field that labels a feature
    visible: bool = False


CLEAR = "#ffffff00"
GROUPS = ("Network", "Change", "Relays", "Coverage", "Quality", "Each site", "Background")


def classes(limits: Iterable[float], colours: Iterable[str], unit: str) -> tuple[Shade, ...]:
    edges = [-math.inf, *limits, math.inf]
    labels = [
        f"below {high:g}" if low == -math.inf else f"from {low:g}" if high == math.inf else f"{low:g} to {high:g}"
        for low, high in pairwise(edges)
    ]
    parts = zip(edges, colours, labels, strict=False)
    return tuple(Shade(*shade[:2], f"{shade[2]} {unit}") for shade in parts)


DEAD = "#b8bcc4"
SIGNAL_CLASSES = (
    Shade(-math.inf, DEAD, "Extremely poor, below −105 dBm"),
    Shade(-105, "#d73027", "Poor, from −105 dBm"),
    Shade(-95, "#fc8d59", "Fair, from −95 dBm"),
    Shade(-85, "#fee090", "Good, from −85 dBm"),
    Shade(-75, "#74add1", "Very good, from −75 dBm"),
    Shade(-65, "#2c5aa8", "Excellent, from −65 dBm"),
)
_BAD_TO_GOOD = [shade.colour for shade in SIGNAL_CLASSES[1:]]
GRADES = ("Very poor", "Poor", "Fair", "Good", "Excellent")


def graded(
    limits: Sequence[float],
    unit: str,
    names: Sequence[str] = (),
    lowest: str = "",
) -> tuple[Shade, ...]:
    """Any number of classes, from red to blue.

    The one below all limits may have a colour of its own.
    """
    count = len(limits) + (not lowest)
    stops = [bytes.fromhex(colour[1:]) for colour in _BAD_TO_GOOD]
    colours = []
    for index in range(count):
        place = (len(stops) - 1) * (index / (count - 1) if count > 1 else 1)
        below = min(int(place), len(stops) - 2)
        channels = zip(stops[below], stops[below + 1], strict=True)
        mixed = (round(a + (b - a) * (place - below)) for a, b in channels)
        colours.append(f"#{bytes(mixed).hex()}")
    shades = classes(limits, [lowest, *colours] if lowest else colours, unit)
    named = zip(shades, names, strict=False)
    return tuple(s._replace(label=f"{name}, {s.label}") for s, name in named) or shades


CHANGE_DB = classes(
    (-10, -3, -0.5, 0.5, 3, 10), ("#b2182b", "#ef8a62", "#fddbc7", CLEAR, "#d1e5f0", "#67a9cf", "#2166ac"), "dB"
)


_CHANGE_MBPS = classes((-30, -10, -1, 1, 10, 30), [shade.colour for shade in CHANGE_DB], "Mbit/s")


def of_carrier(layer: str, number: int) -> str:
    """What a carrier's own layer is called in a store."""
    return f"{layer}@{number}"


def kind_of(name: str) -> str:
    """The inverse: the layer, whichever carrier it is of."""
    return name.partition("@")[0]


def probability_shades(target: float) -> tuple[Shade, ...]:
    """Viridis, which is safe for colour-blind readers, with a jump in colour at the target."""
    return (
        Shade(0, "#440154", "0 %"),
        Shade(target / 2, "#414487", f"{50 * target:g} %"),
        Shade(target * (1 - 1e-4), "#2a788e", "just short"),
        Shade(target, "#7ad151", f"{100 * target:g} %: the target"),
        Shade(1, "#fde725", "100 %"),
    )


def uplink_shades(max_power_dbm: float) -> tuple[Shade, ...]:
    limits_dbm = [max_power_dbm - spare_db for spare_db in (30, 20, 10, 0)]
    *enough, short = classes(limits_dbm, reversed(_BAD_TO_GOOD), "dBm")
    return *enough, short._replace(label=f"{short.label}: the uplink fails")


def colour_of(name: str) -> str:
    """Depends on the name alone, so a sector keeps its colour when others come and go."""
    seed = zlib.crc32(name.encode()) * 2654435761 % 2**32
    rgb = colorsys.hls_to_rgb(seed / 2**32, 0.42 + seed % 5 * 0.07, 0.55 + seed % 3 * 0.15)
    return "#" + "".join(f"{round(255 * part):02x}" for part in rgb)


def nodata(dtype: str) -> float:
    return math.nan if dtype == "float32" else 2 ** int(dtype.removeprefix("uint")) - 1


def _categories(*pairs: tuple[str, str]) -> tuple[Shade, ...]:
    return tuple(Shade(value, colour, label) for value, (colour, label) in enumerate(pairs))


_EXTENSION = _categories((CLEAR, "Not covered"), ("#74add1", "Covered directly"), ("#00a087", "Only through a relay"))
_OVERLAP = (
    Shade(-math.inf, CLEAR, "None"),
    *(Shade(n, colour, str(n)) for n, colour in enumerate(("#ffffcc", "#a1dab4", "#41b6c4", "#2c7fb8"), 1)),
    Shade(5, "#253494", "5 or more"),
)
_POLES = classes((2, 5, 10, 20), reversed(_BAD_TO_GOOD), "m")
_SAVING = classes((0.5, 5, 10, 20), (CLEAR, "#d0d1e6", "#74a9cf", "#2b8cbe", "#045a8d"), "dB")
_HANDOVER = _categories((CLEAR, "One clear server"), ("#7b3294", "Handover zone"))
_GAINS = _categories((CLEAR, "Never covered"), ("#f6e8a8", "Still covered"), ("#2166ac", "Gained"), ("#b2182b", "Lost"))
_LINKS = (
    Shade(-math.inf, "#77777755", "Does not work"),
    Shade(0, "#e66101", "Works"),
    Shade(10, "#005a32", "Has 10 dB to spare"),
)
PCI_CONFLICTS = ("mod 3", "mod 30", "confusion", "collision")  # from the least grave
_CONFLICTS = _categories(*zip(("#fdb863", "#e66101", "#5e3c99", "#000000"), PCI_CONFLICTS, strict=True))
_PLACES = _categories(("#b2182b", "Not covered"), ("#2166ac", "Covered"))
_SWAPS = _categories((CLEAR, "Same server, or none"), ("#7b3294", "Another server"))

# Topmost first within each group. Shades that depend on the plan are filled in by
# figures/legends.py.
RASTERS = {
    layer.name: layer
    for layer in (
        Raster("signal", "Signal level", "Coverage", "dBm", "classes", SIGNAL_CLASSES, visible=True),
        Raster("rsrp", "RSRP", "Coverage", "dBm", "classes", graded((-110, -100, -90, -80), "dBm", GRADES)),
        Raster("field_strength", "Field strength", "Coverage", "dBµV/m", "classes"),
        Raster("best_server", "Best server", "Coverage", "server_id", "servers", dtype="uint16"),
        Raster("coverage_probability", "Coverage probability", "Coverage", "probability", "ramp"),
        Raster("serving_carrier", "Serving carrier", "Coverage", "carrier", "categories", dtype="uint16"),
        Raster("line_of_sight", "Sites in sight", "Coverage", "sites", "classes", _OVERLAP, "uint16"),
        Raster("least_height", "Lowest receiver that is covered", "Coverage", "m", "classes", _POLES),
        Raster("relay_extension", "Relay extension", "Relays", "class", "categories", _EXTENSION, "uint8"),
        Raster("relay_probability", "Probability with relays", "Relays", "probability", "ramp"),
        Raster("relay_saving", "Handset power saved", "Relays", "dB", "classes", _SAVING),
        Raster("sinr", "SINR", "Quality", "dB", "classes", classes((0, 6, 13, 20), _BAD_TO_GOOD, "dB")),
        Raster("rsrq", "RSRQ", "Quality", "dB", "classes", graded((-20, -17, -14, -11), "dB", GRADES)),
        Raster("throughput", "Downlink throughput", "Quality", "Mbit/s", "classes", graded((2, 10, 30, 100), "Mbit/s")),
        Raster(
            "user_throughput",
            "Throughput under load",
            "Quality",
            "Mbit/s",
            "classes",
            graded((2, 10, 30, 100), "Mbit/s"),
        ),
        Raster("overlap", "Sectors above the threshold", "Quality", "sectors", "classes", _OVERLAP, "uint16"),
        Raster("handover", "Handover zones", "Quality", "class", "categories", _HANDOVER, "uint8"),
        Raster("uplink_power", "Handset power needed", "Quality", "dBm", "classes"),
        Raster("coverage_change", "Coverage gained and lost", "Change", "class", "categories", _GAINS, "uint8", True),
        Raster("signal_change", "Signal change", "Change", "dB", "classes", CHANGE_DB),
        Raster("sinr_change", "SINR change", "Change", "dB", "classes", CHANGE_DB),
        Raster("throughput_change", "Throughput change", "Change", "Mbit/s", "classes", _CHANGE_MBPS),
        Raster("server_change", "Change of server", "Change", "class", "categories", _SWAPS, "uint8"),
        Raster("hillshade", "Hillshade", "Background", "brightness", "grey", dtype="uint8", visible=True),
    )
}
VECTORS = {
    layer.name: layer
    for layer in (
        Vector("sectors", "Sectors", "Network", "wedges", label="name", visible=True),
        Vector("relays", "Relays", "Network", "points", "#ffffff", label="name", visible=True),
        Vector("relay_links", "Relay links", "Network", "line", "#00382f", visible=True),
        Vector("links", "Links between sites", "Network", "line", "", "margin_db", _LINKS, visible=True),
        Vector("pci_conflicts", "PCI conflicts", "Network", "line", "", "severity", _CONFLICTS),
        Vector("neighbours", "Handover neighbours", "Network", "line", "#7b3294"),
        Vector("residuals", "Measured less predicted", "Network", "points", "", "residual_db", CHANGE_DB, "", True),
        Vector("points", "Places", "Network", "points", "", "(covered = 'yes') * 1", _PLACES, visible=True),
        Vector("stretches", "Track", "Network", "line", "", "(covered = 'yes') * 1", _PLACES, visible=True),
        Vector("relay_cells", "Covered only through a relay", "Relays", "fill", "#00a087", visible=True),
        Vector("buildings", "Buildings", "Coverage", "outline", "#333333", visible=True),
        Vector("cells", "Cell boundaries", "Coverage", "outline"),
        Vector("holes", "Coverage holes", "Coverage", "fill", "#111111"),
        Vector("signal_classes", "Signal classes", "Coverage", "classes", "", "from_dbm", SIGNAL_CLASSES),
    )
}

# What `[output] layers` accepts.
RELAY_OUTPUTS = tuple(name for name, layer in RASTERS.items() if layer.group == "Relays")
DEFAULT_OUTPUTS = ("signal", "best_server", "coverage_probability", "cells", "report", "project")
CELLULAR_OUTPUTS = ("rsrp", "rsrq", "throughput", "user_throughput")
OUTPUTS = (  # for a network of any technology
    *(name for name, layer in RASTERS.items() if layer.group != "Change" and name not in CELLULAR_OUTPUTS),
    *("site_signal", "carriers", "districts", "cells", "buildings", "links", "report", "project", "kmz", "geojson"),
    "mbtiles",
)
ALL_OUTPUTS = (*OUTPUTS, *CELLULAR_OUTPUTS)
