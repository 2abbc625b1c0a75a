"""Where a tile keeps its running results, packed into the Tally of kernels/layout.h."""

from collections.abc import Collection, Sequence

import numpy as np

from ..arrays import Array
from ..geo.grid import Window
from ..inputs.settings import Settings
from ..radio import fading
from ..radio.service import Need, shares_of
from ..study import budget
from ..study.masts import Mast
from ..study.scene import Scene
from .layout import CONSTANTS, record, unrounded_level
from .records import channels_of
from .work import NOTHING, Stage, Tile, Want

PER_SECTOR_LAYERS = {"sinr", "overlap", "handover", "uplink_power", "relay_saving"}
_WORKING = ("noise", "own_level", "sites", "indoor_sigma")  # planes that no layer is made from
CHANNEL_PLANES = CONSTANTS["CHANNEL_PLANES"]
LARGEST_BUILDING_SIGMA_DB = 21.0  # P.2109's, at 100 GHz


def _plane_sizes(settings: Settings, layers: Collection[str]) -> dict[str, int]:
    """How many planes each running result of one tally takes."""
    return {
        **dict.fromkeys(("level", "server", "probability"), 1),
        **dict.fromkeys(("handover", "runner_up"), "handover" in layers),
        "overlap": "overlap" in layers,
        "uplink": "uplink_power" in layers or "relay_saving" in layers,
        **dict.fromkeys(("sinr", "noise", "own_level"), "sinr" in layers),
        **dict.fromkeys(("relay_probability", "relay_server"), "relay_extension" in layers),
        "relay_saving": "relay_saving" in layers,
        "sites": 6 * (settings.fading.servers == "any" and settings.fading.correlation < 0.9999),
        "indoor_sigma": settings.receiver.building != "none",
    }


def plane_indexes(scene: Scene, channels: int) -> tuple[list[dict[str, int]], int]:
    """For each tally: where each running result is kept, or -1 if no layer needs it.

    And the number of planes.
    """
    wanted = (scene.of_all, *[scene.of_each] * len(scene.tallied))
    sizes = [_plane_sizes(scene.settings, layers) for layers in wanted]
    tallies = [dict[str, int]() for _ in sizes]
    planes = 0
    for is_working in (False, True):
        for tally, own in zip(tallies, sizes, strict=True):
            for name in (name for name in own if (name in _WORKING) == is_working):
                tally[name] = planes if own[name] else -1
                planes = planes + own[name]
        # A channel belongs to one carrier, so all tallies can share these.
        name, size = ("channels", CHANNEL_PLANES) if is_working else ("rssi", 1)
        size *= ("sinr" if is_working else "rsrq") in scene.layers
        for tally in tallies:
            tally[name] = planes if size else -1
        planes += size * max(channels, 1)
    return tallies, planes


def _finished_planes(tallies: Array, planes: int, masts: Sequence[Mast]) -> int:
    """Where channels overlap, the host reads their planes too."""
    channels = channels_of(masts)
    if tallies["channels"][0] >= 0 and np.count_nonzero(shares_of(channels)) > len(channels):
        return planes
    firsts = np.concatenate([tallies[name] for name in (*_WORKING, "channels")])
    return int(firsts[firsts >= 0].min(initial=planes))


def shared_share(scene: Scene) -> float:
    """The largest share of the shadowing's variance that all sites have in common, indoor spread
    included."""
    chosen, receiver = scene.settings.fading, scene.settings.receiver
    if receiver.building == "none":
        indoor_db = receiver.indoor_sigma_db
    else:
        indoor_db = LARGEST_BUILDING_SIGMA_DB
    sigmas_db = [
        chosen.sigma_db,
        *(keys.sigma_db or 0 for keys in scene.settings.carriers.values()),
        *(c.sigma_db or 0 for c in (scene.land_cover.classes.values() if scene.land_cover else ())),
    ]
    outdoor_db = min((sigma_db for sigma_db in sigmas_db if sigma_db > 0), default=1.0)
    share = 1 - (1 - chosen.correlation) * outdoor_db**2 / (outdoor_db**2 + indoor_db**2)
    return min(share, 0.9999)


def pack_tally(scene: Scene, window: Window, masts: Sequence[Mast]) -> tuple[Array, int]:
    """That of all sectors and each carrier's, with the number of planes.

    `window` is counted from the land's corner.
    """
    indexes, planes = plane_indexes(scene, len(channels_of(masts)))
    each_tally = zip(indexes, ("", *scene.tallied), strict=True)
    tallies = [_one_tally(scene, window, *each) for each in each_tally]
    return np.concatenate(tallies, dtype=tallies[0].dtype), planes


def _one_tally(scene: Scene, window: Window, indexes: dict[str, int], carrier: str) -> Array:
    settings = scene.settings
    nodes, node_step = fading.shared_shadowing_nodes(shared_share(scene))
    return record(
        "Tally",
        left=window.left,
        top=window.top,
        width=window.width,
        height=window.height,
        carriers=0 if carrier else len(scene.tallied),
        **indexes,
        has_sigma=scene.has_sigma,
        has_walls=settings.has_walls,
        nodes=nodes,
        node_step=node_step,
        threshold_dbm=settings.receiver.threshold_dbm,
        sigma_db=settings.of_carrier(carrier, "sigma_db", settings.fading.sigma_db),
        indoor_sigma_db=settings.receiver.indoor_sigma_db,
        correlation=settings.fading.correlation,
        fast_margin_db=budget.fast_margin_db(settings),
        handover_margin_db=settings.network.handover_margin_db,
        uplink_threshold_dbm=settings.network.uplink_threshold_dbm,
        target=settings.fading.target_probability,
        target_z=fading.normal_quantile(settings.fading.target_probability),
    )


def least_covering_level(tile: Tile) -> float:
    """No cell of the tile is covered by less. It is 0 where that is not easy to say."""
    tally = tile.tally[0]
    # A little lower, since probabilities are rounded.
    target = float(tally["target"]) - 0.001
    if target < 0.5:  # then the widest spread needs least, and walls widen it
        return 0
    sigma_db = tile.surroundings[0].min() if tally["has_sigma"] else tally["sigma_db"]
    need = Need(tally["threshold_dbm"], sigma_db, tally["fast_margin_db"], target)
    return float(unrounded_level(need.level_dbm))


def make_tile(scene: Scene, stage: Stage, window: Window, masts: Sequence[Mast]) -> Tile:
    land = stage.land
    rows, cols = window.within(land.window)
    tally, planes = pack_tally(scene, Window(cols.start, rows.start, cols.stop, rows.stop), masts)
    around = [plane for plane in (land.sigma_db, land.indoors) if plane is not None]
    surroundings = np.zeros((len(around), *window.shape), np.float32)
    shared = window & land.window
    for own, plane in zip(surroundings, around, strict=True):
        own[shared.within(window)] = plane[shared.within(land.window)]
    tally["has_walls"] = land.indoors is not None
    holds_levels = stage.want is Want.LEVEL
    may_merge = holds_levels and PER_SECTOR_LAYERS.isdisjoint(scene.layers) and not scene.tallied
    return Tile(
        **vars(stage),
        window=window,
        tally=tally,
        planes=planes,
        finished_planes=_finished_planes(tally, planes, masts),
        surroundings=surroundings if around else NOTHING,
        may_merge=may_merge,
        carriers=scene.tallied,
    )
