"""QGIS styles (QML) for the layers of the catalogue."""

import math
from collections.abc import Mapping

from ...layers import Raster, Shade, Vector
from ..xml import Element, add

QGIS_VERSION = "3.22.0"
OPACITY = 0.72  # lets the hillshade through
MULTIPLY = 6  # among QGIS's blend modes


def rgba(colour: str) -> tuple[int, ...]:
    return tuple(bytes.fromhex(colour[1:].ljust(8, "f")))


def _rgba_text(colour: str) -> str:
    return ",".join(map(str, rgba(colour)))


def raster_style(layer: Raster) -> Element:
    root = add(None, "qgis", version=QGIS_VERSION, styleCategories="AllStyleCategories")
    pipe = add(root, "pipe")
    common = {"opacity": OPACITY, "alphaBand": -1, "band": 1}

    def entry(parent: Element, tag: str, shade: Shade, value: object) -> None:
        alpha = rgba(shade.colour)[3]
        add(parent, tag, value=value, color=shade.colour[:7], alpha=alpha, label=shade.label)

    if layer.kind == "grey":
        renderer = add(
            pipe, "rasterrenderer", type="singlebandgray", opacity=1, alphaBand=-1, grayBand=1, gradient="BlackToWhite"
        )
        stretch = add(renderer, "contrastEnhancement")
        for tag, text in (("minValue", 0), ("maxValue", 255), ("algorithm", "StretchToMinimumMaximum")):
            add(stretch, tag, text)
        add(root, "blendMode", MULTIPLY)  # it shades what lies under it, and hides nothing
    elif layer.kind in ("categories", "servers"):
        palette = add(add(pipe, "rasterrenderer", type="paletted", **common), "colorPalette")
        for shade in layer.shades:
            entry(palette, "paletteEntry", shade, int(shade.value))
    else:
        is_ramp = layer.kind == "ramp"
        finite = [shade.value for shade in layer.shades if math.isfinite(shade.value)]
        span = {"classificationMin": finite[0], "classificationMax": finite[-1]}
        pseudocolour = add(pipe, "rasterrenderer", type="singlebandpseudocolor", **common, **span)
        shader = add(pseudocolour, "rastershader")
        ramp_kind = "INTERPOLATED" if is_ramp else "DISCRETE"
        ramp = add(shader, "colorrampshader", colorRampType=ramp_kind, clip=0)
        # A discrete class runs up to and including its value; ours start at theirs.
        uppers = [*(shade.value - 0.001 for shade in layer.shades[1:]), "inf"]
        for shade, upper in zip(layer.shades, uppers, strict=True):
            entry(ramp, "item", shade, shade.value if is_ramp else upper)
        add(ramp, "rampLegendSettings", useContinuousLegend=0)
    return root


def _options(parent: Element, values: Mapping[str, object], name: str | None = None) -> None:
    holder = add(parent, "Option", type="Map", **({"name": name} if name else {}))
    for key, value in values.items():
        if isinstance(value, Mapping):
            _options(holder, value, key)
        else:
            kind = {bool: "bool", int: "int"}.get(type(value), "QString")
            text = str(value).lower() if kind == "bool" else value
            add(holder, "Option", name=key, value=text, type=kind)


def _defined(parent: Element, **sources: Mapping[str, object]) -> None:
    """Properties that a field (type 2) or an expression (type 3) decides."""
    properties = {name: {"active": True, **source} for name, source in sources.items()}
    _options(parent, {"name": "", "type": "collection", "properties": properties})


def _symbol(parent: Element, name: str, kind: str, painter: str, /, **options: str) -> Element:
    symbol = add(parent, "symbol", name=name, type=kind, alpha=1)
    layer = add(symbol, "layer", enabled=1, **{"class": painter})
    _options(layer, options)
    return layer


def _plain_symbol(symbols: Element, name: str, layer: Vector, colour: str) -> None:
    solid = _rgba_text(colour)
    if layer.kind == "line":
        dashes = "solid" if layer.shades and len(colour) == 7 else "dash"
        _symbol(symbols, name, "line", "SimpleLine", line_color=solid, line_width="0.4", line_style=dashes)
    elif layer.kind == "points":
        shape, size, edge = ("circle", "2", "0") if layer.shades else ("diamond", "3.6", "0.3")
        _symbol(
            symbols,
            name,
            "marker",
            "SimpleMarker",
            name=shape,
            color=solid,
            size=size,
            outline_color="40,40,40,255",
            outline_width=edge,
        )
    else:
        fill = _rgba_text(colour + {"outline": "00", "fill": "cc", "classes": "b8"}[layer.kind])
        edge = "solid" if layer.kind == "outline" else "no"
        _symbol(
            symbols,
            name,
            "fill",
            "SimpleFill",
            color=fill,
            outline_color=solid,
            outline_width="0.16",
            outline_style=edge,
        )


def _wedges(symbols: Element, millimetre: str) -> None:
    wedge = f'wedge_buffer($geometry, "map_azimuth_deg", min(coalesce("beamwidth_deg", 65), 110), 6 * {millimetre})'
    shape = f'if("map_azimuth_deg" IS NULL, buffer($geometry, 2 * {millimetre}), {wedge})'
    generator = _symbol(
        symbols, "0", "marker", "GeometryGenerator", SymbolType="Fill", geometryModifier=shape, units="MapUnit"
    )
    fill = _symbol(
        generator, "@0@0", "fill", "SimpleFill", color="255,255,255,255", outline_color="0,0,0,255", outline_width="0.3"
    )
    _defined(add(fill, "data_defined_properties"), fillColor={"type": 2, "field": "colour"})


def _labels(root: Element, layer: Vector, millimetre: str) -> None:
    settings = add(add(root, "labeling", type="simple"), "settings")
    text = add(
        settings,
        "text-style",
        fieldName=layer.label,
        isExpression=0,
        fontSize=8,
        # Qt's default. Qt 5 and 6 number their weights differently, so Bold is set below
        fontWeight=-1,
        textColor="0,0,0,255",
        allowHtml=0,
        textOpacity=1,
    )
    add(
        text,
        "text-buffer",
        bufferDraw=1,
        bufferSize=0.7,
        bufferSizeUnits="MM",
        bufferColor="255,255,255,255",
        bufferOpacity=1,
    )
    place = (
        f'project($geometry, if("map_azimuth_deg" IS NULL, 2.5, 6.5) * {millimetre}, '
        'radians(coalesce("map_azimuth_deg", 0)))'
    )
    add(
        settings,
        "placement",
        placement=1,
        quadOffset=4,
        geometryGeneratorEnabled=1,
        geometryGenerator=place,
        geometryGeneratorType="PointGeometry",
    )
    # The label starts at the wedge's tip and runs away from it, however long the name is.
    side = 'array_get(array(1, 2, 5, 8, 7, 6, 3, 0), to_int(round(coalesce("map_azimuth_deg", 0) / 45) % 8))'
    bold = {"type": 3, "expression": "true"}
    _defined(add(settings, "dd_properties"), OffsetQuad={"type": 3, "expression": side}, Bold=bold)
    add(settings, "rendering", drawLabels=1, obstacle=0)


def vector_style(layer: Vector, unit_m: float) -> Element:
    root = add(
        None, "qgis", version=QGIS_VERSION, styleCategories="AllStyleCategories", labelsEnabled=int(bool(layer.label))
    )
    kind = "graduatedSymbol" if layer.shades else "singleSymbol"
    renderer = add(root, "renderer-v2", type=kind, attr=layer.field)
    symbols, millimetre = add(renderer, "symbols"), f"@map_scale / {1000 * unit_m:g}"  # so that wedges keep their size
    if layer.shades:
        ranges = add(renderer, "ranges")
        uppers = [*(shade.value - 0.001 for shade in layer.shades[1:]), 9999]
        for index, (shade, upper) in enumerate(zip(layer.shades, uppers, strict=True)):
            add(
                ranges,
                "range",
                lower=max(shade.value - 0.001, -9999),
                upper=upper,
                symbol=index,
                label=shade.label,
                render="true",
            )
            colour = shade.colour if layer.kind == "line" else shade.colour[:7]
            _plain_symbol(symbols, str(index), layer, colour)
    elif layer.kind == "wedges":
        _wedges(symbols, millimetre)
    else:
        _plain_symbol(symbols, "0", layer, layer.colour)
    if layer.label:
        _labels(root, layer, millimetre)
    return root
