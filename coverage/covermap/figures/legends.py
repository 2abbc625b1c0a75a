"""The classes and colours that depend on the plan."""

from dataclasses import replace

from ..inputs.plan import Plan
from ..layers import (
    CLEAR,
    GRADES,
    RASTERS,
    SIGNAL_CLASSES,
    VECTORS,
    Raster,
    Shade,
    Vector,
    colour_of,
    graded,
    probability_shades,
    uplink_shades,
)
from ..radio.path import field_over_level_db

DEAD = SIGNAL_CLASSES[0].colour
_STEPS_DB = (0, 10, 20, 30, 40)
_CELLULAR_SINR_DB = (-10, 0, 13, 20)
_KEYS = {
    "sinr": "sinr_classes_db",
    "rsrp": "rsrp_classes_dbm",
    "rsrq": "rsrq_classes_db",
    "throughput": "throughput_classes_mbps",
}


def signal_shades(plan: Plan) -> tuple[Shade, ...]:
    """A phone's classes end at −105 dBm. A receiver that hears less gets classes from its own threshold."""
    threshold_dbm = plan.settings.receiver.threshold_dbm
    if limits := plan.settings.output.signal_classes_dbm:
        return graded(limits, "dBm", lowest=DEAD)
    if threshold_dbm >= SIGNAL_CLASSES[1].value:
        return SIGNAL_CLASSES
    names = [shade.label.partition(",")[0] for shade in SIGNAL_CLASSES]
    return graded([round(threshold_dbm, 2) + step for step in _STEPS_DB], "dBm", names, DEAD)


def _field_shades(plan: Plan) -> tuple[Shade, ...]:
    receiver, lowest_mhz = plan.settings.receiver, min(sector.frequency_mhz for sector in plan.sectors)
    needed_dbuv_m = receiver.threshold_dbuv_m
    if needed_dbuv_m is None:
        needed_dbuv_m = round(receiver.threshold_dbm + field_over_level_db(lowest_mhz, receiver.gain_dbi))
    return graded([needed_dbuv_m + step for step in _STEPS_DB], "dBµV/m", lowest=DEAD)


def _shades(layer: Raster, plan: Plan) -> tuple[Shade, ...]:
    settings = plan.settings
    if layer.kind == "servers":
        servers = zip(plan.server_ids, plan.sectors, strict=True)
        return Shade(0, CLEAR, "Not covered"), *sorted(Shade(at, colour_of(s.name), s.name) for at, s in servers)
    if layer.kind == "ramp":
        return probability_shades(settings.fading.target_probability)
    if layer.name in _KEYS and (limits := getattr(settings.output, _KEYS[layer.name])):
        return graded(limits, layer.unit)
    if layer.name == "sinr" and all(sector.cellular for sector in plan.sectors):
        return graded(_CELLULAR_SINR_DB, layer.unit, GRADES)
    if layer.name == "uplink_power":
        return uplink_shades(settings.receiver.max_power_dbm)
    own = {"signal": signal_shades, "field_strength": _field_shades}
    return own[layer.name](plan) if layer.name in own else layer.shades


def styled(name: str, plan: Plan) -> Raster:
    return replace(RASTERS[name], shades=_shades(RASTERS[name], plan))


def styled_vectors(plan: Plan) -> dict[str, Vector]:
    return VECTORS | {"signal_classes": replace(VECTORS["signal_classes"], shades=signal_shades(plan))}
