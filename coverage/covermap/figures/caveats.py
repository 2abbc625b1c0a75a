"""What a planner must know before believing a finished map."""

import math
from collections import defaultdict

import numpy as np

from ..arrays import Array
from ..errors import share_text, some_of
from ..geo import placement
from ..geo.landcover import NO_CODE
from ..geo.terrain import SEA_FLOOR_DOUBT
from ..schedule.compute import Map
from ..schedule.store import Store
from ..study import budget, doubts
from ..study.masts import circles

VALIDITY_SAMPLES = 40_000
_LABELS = {
    "frequency_mhz": "frequency {} MHz",
    "mast_m": "mast {} m",
    "receiver_m": "receiver {} m",
    "distance_km": "distance {} km",
}


def _assumed_land(result: Map) -> None:
    counts, warnings, cells = result.counts, result.study.warnings, max(result.counts.reached_cells, 1)
    if counts.filled_cells:
        warnings.add(
            f"{counts.filled_cells:,} cells lie on small voids in the terrain, which were filled from their edges."
        )
    if counts.sea_cells:
        warnings.add(
            f"{share_text(counts.sea_cells / cells)} of the cells in reach have no terrain and are taken as sea."
        )
    if counts.deep_cells > 0.005 * cells:
        warnings.add(f"{share_text(counts.deep_cells / cells)} of the ground in reach {SEA_FLOOR_DOUBT}")
    environment = result.study.plan.settings.propagation.environment
    if counts.unclassed_cells[NO_CODE]:
        share = share_text(counts.unclassed_cells[NO_CODE] / cells)
        warnings.add(
            f"{share} of the cells in reach have no land cover and take the plan's environment, {environment}."
        )
    if codes := sorted(counts.unclassed_cells.keys() - {NO_CODE}):
        share = share_text(sum(counts.unclassed_cells[code] for code in codes) / cells)
        warnings.add(
            f"The land-cover codes {some_of(codes, 20)} are not in clutter.classes. Their cells, "
            f"{share} of those in reach, take the plan's environment, {environment}."
        )


def _validity(result: Map) -> None:
    study, whole, sectors = result.study, result.study.grid.window, result.study.plan.sectors
    stride = math.ceil(math.sqrt(result.counts.reached_cells / VALIDITY_SAMPLES)) or 1
    samples = [np.zeros((3, 0), int)]
    for block in map(result.store.window_of, result.store.blocks("server")):
        block = block._replace(
            left=block.left + (whole.left - block.left) % stride, top=block.top + (whole.top - block.top) % stride
        )
        servers = result.store.read("server", block, stride)
        rows, cols = np.nonzero(servers <= len(sectors))
        samples.append(np.array([servers[rows, cols] - 1, cols * stride + block.left, rows * stride + block.top]))
    which, cols, rows = np.concatenate(samples, axis=1)
    places = np.zeros((len(sectors), 6))
    for mast in study.masts:
        places[np.array(mast.servers) - 1] = *mast.frame[:2], *mast.frame.east_m[:2], *mast.frame.north_m[:2]
    col, row, east_by_x, east_by_y, north_by_x, north_by_y = places[which].T
    x, y = cols + 0.5 - col, rows + 0.5 - row
    values = {
        "frequency_mhz": np.array([sector.frequency_mhz for sector in sectors])[which],
        "mast_m": np.array([sector.height_m for sector in sectors])[which],
        "receiver_m": np.full(len(which), study.plan.settings.receiver.height_m),
        "distance_km": np.hypot(east_by_x * x + east_by_y * y, north_by_x * x + north_by_y * y) / 1000,
    }
    for name in sorted({sector.model for sector in sectors}):
        uses = np.array([sector.model == name for sector in sectors])[which]
        spans = study.plan.settings.propagation.tuned(name).valid_for()._asdict()
        outside = {key: uses & ((values[key] < low) | (values[key] > high)) for key, (low, high) in spans.items()}
        if reasons := [_LABELS[key].format("{:g}–{:g}".format(*spans[key])) for key in spans if outside[key].any()]:
            study.warnings.add(
                f"The model {name} is extended beyond its range of validity ({', '.join(reasons)}) for "
                f"{share_text(np.any(list(outside.values()), axis=0).mean())} of the cells in reach."
            )


def _horizon(result: Map) -> None:
    if beyond_db := result.counts.beyond_horizon_db:
        result.study.warnings.add(doubts.horizon_doubt(sorted(beyond_db), max(beyond_db.values())))


def _serving(store: Store, cols: Array, rows: Array) -> Array:
    """The server that covers each point, or 0."""
    return np.asarray(store.sample("server", cols, rows) * (store.sample("best_server", cols, rows) > 0))


def _radius(result: Map) -> None:
    """Looks just inside and outside each rim."""
    study, store, settings = result.study, result.store, result.study.plan.settings
    rims = defaultdict(list)
    for mast in study.masts:
        for server, sector in zip(mast.servers, mast.sectors, strict=True):
            rims[sector.lon, sector.lat, sector.radius_km].append((server, sector))
    lon, lat, radius_m = circles([members[0][1] for members in rims.values()])
    inner = study.grid.from_crs(*placement.rim(lon, lat, radius_m - 1.5 * settings.area.resolution_m))
    servers = _serving(store, *inner)
    cut = [
        s.name for row, members in zip(servers, rims.values(), strict=True) for server, s in members if server in row
    ]
    if cut:
        study.warnings.add(
            f"The radius, not the signal, ends the coverage of {some_of(cut)}. Raise radius_km to see all of it."
        )
    if "sinr" not in store or not settings.network.load:
        return
    # A sector matters if, on level ground, it would still cost a neighbour on its channel 1 dB of SINR.
    outer = study.grid.from_crs(*placement.rim(lon, lat, radius_m + 1.5 * settings.area.resolution_m))
    servers, unwanted_dbm = (
        _serving(store, *outer),
        store.sample("signal", *outer) - store.sample("sinr", *outer),
    )
    channels, cut = np.array(["", *(sector.channel for sector in study.plan.sectors), ""]), []
    for row, floor_dbm, members in zip(
        channels[servers.clip(max=len(channels) - 1)], unwanted_dbm, rims.values(), strict=True
    ):
        for _, sector in members:
            level_dbm = budget.level_ground_dbm(settings, sector, np.array([1000 * sector.radius_km]))[0]
            if np.any((row == sector.channel) & (level_dbm + 10 * math.log10(settings.network.load) > floor_dbm - 6)):
                cut.append(sector.name)
    if cut:
        study.warnings.add(
            f"The radius cuts off interference that matters from {some_of(cut)}, so SINR is too high. Raise radius_km."
        )


def _relays(result: Map) -> None:
    study, whole = result.study, result.study.grid.window
    for link in result.links:
        if not link.works:
            study.warnings.add(
                f"The relay {link.mast.first.name} adds nothing: its link from {link.donor.name} falls "
                f"{-link.margin_db:.1f} dB short. Move or raise it, or raise donor_gain_dbi."
            )
        elif not (link.mast.frame.reach & whole).cells:
            study.warnings.add(
                f"The relay {link.mast.first.name} lies beyond the map. Raise radius_km, or set area.bounds."
            )
    if result.links and not study.plan.settings.area.bounds:
        edges = (
            whole._replace(right=whole.left + 1),
            whole._replace(left=whole.right - 1),
            whole._replace(bottom=whole.top + 1),
            whole._replace(top=whole.bottom - 1),
        )
        if any((result.store.read("relay_extension", edge) == 2).any() for edge in edges):
            study.warnings.add(
                "Relays cover ground beyond the map's edge, which is not counted. Raise radius_km, or set area.bounds."
            )


def add_caveats(result: Map) -> None:
    for check in (_assumed_land, _validity, _horizon, _radius, _relays):
        check(result)
