"""The classes and colours that depend on the plan."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import cycle

from ..inputs.plan import Plan
from ..inputs.sectors import Sector
from ..layers import (
    CLEAR,
    DEAD,
    GRADES,
    RASTERS,
    SIGNAL_CLASSES,
    VECTORS,
    Raster,
    Shade,
    Vector,
    colour_of,
    graded,
    of_carrier,
    probability_shades,
    uplink_shades,
)
from ..radio.path import field_over_level_db

UNDER = "Under the threshold"
_STEPS_DB = (0, 10, 20, 30, 40)
_SIGNAL_NAMES = [shade.label.partition(",")[0] for shade in SIGNAL_CLASSES[1:]]
# For a threshold in these spans, a phone's usual classes still serve.
_USUAL_DBM, _USUAL_RSRP_DBM = (-105, -90), (-125, -95)
_CELLULAR_SINR_DB = (-10, 0, 13, 20)
# Okabe and Ito
_CARRIER_COLOURS = ("#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#0072b2", "#d55e00", "#f0e442")
_KEYS = {
    "sinr": "sinr_classes_db",
    "rsrq": "rsrq_classes_db",
    "throughput": "throughput_classes_mbps",
    "user_throughput": "throughput_classes_mbps",
}


def _number(value: float) -> str:
    return f"{value:g}".replace("-", "−")


def _level(threshold: float) -> float:
    """Rounded up, so that no class of service starts under the threshold."""
    return math.ceil(round(10 * threshold, 6)) / 10


def _under(threshold: float, unit: str) -> Shade:
    return Shade(-math.inf, DEAD, f"{UNDER}, below {_number(threshold)} {unit}")


def _from_threshold(threshold: float, unit: str, names: Sequence[str] = ()) -> tuple[Shade, ...]:
    """Classes of its own, in steps from the threshold."""
    limits = [round(threshold + step, 1) for step in _STEPS_DB]
    _, *shades = graded(limits, unit, lowest=DEAD)
    for at, name in enumerate(names):
        shades[at] = shades[at]._replace(label=f"{name}, from {_number(limits[at])} {unit}")
    return _under(threshold, unit), *shades


def _cut(usual: Sequence[Shade], threshold: float, unit: str) -> tuple[Shade, ...]:
    """The class that holds the threshold starts there, and those below it go."""
    holding = max(at for at, shade in enumerate(usual) if shade.value <= threshold)
    name = usual[holding].label.partition(",")[0]
    first = Shade(threshold, usual[holding].colour, f"{name}, from {_number(threshold)} {unit}")
    return _under(threshold, unit), first, *usual[holding + 1 :]


def _darker(colour: str, share: float) -> str:
    return "#" + bytes(round(part * (1 - share)) for part in bytes.fromhex(colour[1:])).hex()


def _as_chosen(
    limits: Sequence[float],
    threshold: float,
    unit: str,
    lowest: str = "",
) -> tuple[Shade, ...]:
    """The user's own limits stand.

    A class that starts under the threshold is grey, and darker the higher it is.
    """
    shades = graded(limits, unit, lowest=lowest)
    weak = [shade for shade in shades[1:] if shade.value < threshold - 0.1]
    if not weak:
        return shades
    greys = [shade._replace(colour=_darker(DEAD, 0.45 * n / len(weak))) for n, shade in enumerate(weak, 1)]
    return shades[0]._replace(colour=DEAD), *greys, *shades[1 + len(weak) :]


def _threshold(plan: Plan, needed: Callable[[Sector], float]) -> float:
    """On one carrier, that of the most demanding sector.

    Of several carriers, that of the least demanding.
    """
    distinct = {(sector.carrier, sector.frequency_mhz, sector.cellular): sector for sector in plan.sectors}.values()
    carriers = {sector.carrier for sector in distinct}
    return _level(min(max(needed(s) for s in distinct if s.carrier == name) for name in carriers))


def signal_shades(plan: Plan) -> tuple[Shade, ...]:
    threshold_dbm = _threshold(plan, lambda sector: sector.threshold_dbm(plan.settings.receiver))
    if limits := plan.settings.output.signal_classes_dbm:
        return _as_chosen(limits, threshold_dbm, "dBm", DEAD)
    if _USUAL_DBM[0] <= threshold_dbm <= _USUAL_DBM[1]:
        return _cut(SIGNAL_CLASSES, threshold_dbm, "dBm")
    return _from_threshold(threshold_dbm, "dBm", _SIGNAL_NAMES)


def _rsrp_shades(plan: Plan) -> tuple[Shade, ...]:
    receiver = plan.settings.receiver
    usual = RASTERS["rsrp"].shades
    threshold_dbm = _threshold(plan, lambda s: s.threshold_dbm(receiver) + (s.cellular.rsrp_db if s.cellular else 0))
    if limits := plan.settings.output.rsrp_classes_dbm:
        return _as_chosen(limits, threshold_dbm, "dBm")
    is_far_below = threshold_dbm < _USUAL_RSRP_DBM[0] and receiver.threshold_rsrp_dbm is not None
    if is_far_below or threshold_dbm > _USUAL_RSRP_DBM[1]:
        return _from_threshold(threshold_dbm, "dBm", _SIGNAL_NAMES)
    # The lowest usual class is "very poor", which promises nothing.
    shades = usual if threshold_dbm <= usual[1].value else _cut(usual, threshold_dbm, "dBm")
    return tuple(shade._replace(label=shade.label.replace("−", "-")) for shade in shades)  # as the usual ones are


def _field_shades(plan: Plan) -> tuple[Shade, ...]:
    receiver = plan.settings.receiver
    needed_dbuv_m = _threshold(
        plan, lambda s: s.threshold_dbm(receiver) + field_over_level_db(s.frequency_mhz, receiver.gain_dbi)
    )
    return _from_threshold(needed_dbuv_m, "dBµV/m")


def _shades(layer: Raster, plan: Plan) -> tuple[Shade, ...]:
    settings = plan.settings
    if layer.kind == "servers":
        servers = zip(plan.server_ids, plan.sectors, strict=True)
        shades = sorted(Shade(at, colour_of(s.name), s.name) for at, s in servers)
        return Shade(0, CLEAR, "Not covered"), *shades
    if layer.name == "serving_carrier":
        colours = cycle(_CARRIER_COLOURS)
        return Shade(0, CLEAR, "Not covered"), *(
            Shade(n, next(colours), name) for n, name in enumerate(plan.carriers, 1)
        )
    if layer.kind == "ramp":
        return probability_shades(settings.fading.target_probability)
    if layer.name in _KEYS and (limits := getattr(settings.output, _KEYS[layer.name])):
        return graded(limits, layer.unit)
    if layer.name == "sinr" and plan.is_cellular:
        return graded(_CELLULAR_SINR_DB, layer.unit, GRADES)
    if layer.name == "uplink_power":
        return uplink_shades(settings.receiver.max_power_dbm)
    own = {"signal": signal_shades, "rsrp": _rsrp_shades, "field_strength": _field_shades}
    return own[layer.name](plan) if layer.name in own else layer.shades


def styled(name: str, plan: Plan) -> Raster:
    return replace(RASTERS[name], shades=_shades(RASTERS[name], plan))


def styled_in_order(names: Collection[str], plan: Plan) -> list[Raster]:
    """The leading layer comes first, and is the one that is switched on."""
    layers = [styled(name, plan) for name in RASTERS if name in names]
    if (leading := plan.leading_layer) not in names:
        return layers
    layers = [replace(layer, visible=layer.name == leading or layer.kind == "grey") for layer in layers]
    return sorted(layers, key=lambda layer: layer.name != leading)


def styled_on_carrier(name: str, plan: Plan, number: int) -> Raster:
    """Its classes start at that carrier's own threshold. It is named as in the store."""
    carrier = plan.carriers[number - 1]
    own = replace(plan, sectors=[sector for sector in plan.sectors if sector.carrier == carrier])
    layer = styled(name, plan if RASTERS[name].kind == "servers" else own)
    if layer.kind == "servers":
        names = {sector.name for sector in own.sectors}
        present = (shade for shade in layer.shades if not shade.value or shade.label in names)
        layer = replace(layer, shades=tuple(present))
    return replace(
        layer,
        name=of_carrier(name, number),
        title=f"{carrier}: {layer.title}",
        group=f"Carrier {carrier}",
        visible=False,
    )


def styled_vectors(plan: Plan) -> dict[str, Vector]:
    classes_layer = replace(VECTORS["signal_classes"], shades=signal_shades(plan))
    return VECTORS | {"signal_classes": classes_layer}
