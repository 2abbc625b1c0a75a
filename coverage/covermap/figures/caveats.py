"""What a planner must know before believing a finished map."""

from collections import defaultdict
from functools import partial

import numpy as np

from ..arrays import Array
from ..engine.map.compute import Map
from ..errors import Concern, share_text, some_of
from ..geo import placement
from ..geo.landcover import NO_CODE
from ..radio.models import MODELS
from ..radio.service import picowatts, shares_of
from ..study import budget, doubts
from ..study.masts import circles
from ..study.obstacles import standing_m, unsurveyed_text
from .assumptions import assumptions, obstacles_text
from .validity import check_validity

FILLED_SHARE = 0.01  # real terrain has a few voids, and the user can do nothing about them


def _voids(result: Map) -> str:
    cells = result.counts.filled_cells
    if cells:
        return f"{cells:,} cells lie on small voids in the terrain, which were filled from their edges."
    return ""


def _assumed_land(result: Map) -> None:
    counts = result.counts
    warnings = result.study.warnings
    cells = max(result.counts.reached_cells, 1)
    if counts.filled_cells > FILLED_SHARE * cells:
        warnings.add(
            Concern.TERRAIN,
            f"{_voids(result)} Distrust the map there, or use terrain with no voids, such as copernicus-30.",
        )
    if counts.sea_cells:
        warnings.add(
            Concern.TERRAIN,
            f"{share_text(counts.sea_cells / cells)} of the cells in reach have no terrain and are taken as sea.",
        )
    if counts.deep_cells > 0.005 * cells:
        warnings.add(
            Concern.TERRAIN, f"{share_text(counts.deep_cells / cells)} of the ground in reach {doubts.SEA_FLOOR_DOUBT}"
        )
    environment = result.study.plan.settings.propagation.environment
    if counts.unclassed_cells[NO_CODE]:
        share = share_text(counts.unclassed_cells[NO_CODE] / cells)
        warnings.add(
            Concern.LAND_COVER,
            f"{share} of the cells in reach have no land cover and take the plan's environment, {environment}.",
        )
    if codes := sorted(counts.unclassed_cells.keys() - {NO_CODE}):
        share = share_text(sum(counts.unclassed_cells[code] for code in codes) / cells)
        warnings.add(
            Concern.LAND_COVER,
            f"The land-cover codes {some_of(codes, 20)} are not in clutter.classes. Their cells, "
            f"{share} of those in reach, take the plan's environment, {environment}.",
        )


def _obstacles(result: Map) -> str:
    """Warns if most of the map lacks them, or masts stand under them."""
    study = result.study
    obstacles = result.study.scene.obstacles
    if not obstacles:
        return ""
    share = result.counts.unsurveyed_cells / max(result.counts.reached_cells, 1)
    if share > 0.5:
        text = f"{unsurveyed_text(share)} Add files, or lower radius_km."
        study.warnings.add(Concern.OBSTACLES, text)
    of_streets = {m.first.site: m.first for m in study.masts if MODELS[m.first.model].needs_obstacles}
    if low := [
        s.site for s in of_streets.values() if s.height_m < standing_m(obstacles, study.scene.terrain, s.lon, s.lat)
    ]:
        study.warnings.add(
            Concern.VALIDITY,
            f"{some_of(low)}: under the trees or roofs that the rasters have there, and the model is for masts above "
            "them. Check the height and position, or give height_above_roof_m.",
        )
    return " ".join(filter(None, (obstacles_text(obstacles), unsurveyed_text(share) * bool(share))))


def _horizon(result: Map) -> None:
    if beyond_db := result.counts.beyond_horizon_db:
        doubt = doubts.horizon_doubt(sorted(beyond_db), max(beyond_db.values()))
        result.study.warnings.add(Concern.VALIDITY, doubt)


def _serving(result: Map, cols: Array, rows: Array) -> Array:
    return result.covering(partial(result.store.sample, cols=cols, rows=rows))


def _radius(result: Map) -> None:
    """Looks just inside and outside each rim."""
    study = result.study
    store = result.store
    settings = result.study.plan.settings
    rims = defaultdict(list)
    for mast in study.masts:
        for server, sector in zip(mast.servers, mast.sectors, strict=True):
            rims[sector.lon, sector.lat, sector.radius_km].append((server, sector))
    lon, lat, radius_m = circles([members[0][1] for members in rims.values()])
    inner_rim = placement.rim(lon, lat, radius_m - 1.5 * settings.area.resolution_m)
    inner = study.grid.from_crs(*inner_rim)
    servers = _serving(result, *inner)
    by_rim = zip(servers, rims.values(), strict=True)
    cut = [s.name for row, members in by_rim for server, s in members if server in row]
    if cut:
        study.warnings.add(
            Concern.REACH,
            f"The radius, not the signal, ends the coverage of {some_of(cut)}. Raise radius_km to see all of it.",
        )
    if "sinr" not in store:
        return
    # A sector matters if, on level ground, it would still cost a neighbour on its channel 1 dB of
    # SINR.
    outer_rim = placement.rim(lon, lat, radius_m + 1.5 * settings.area.resolution_m)
    outer = study.grid.from_crs(*outer_rim)
    servers = _serving(result, *outer)
    unwanted_dbm = store.sample("signal", *outer) - store.sample("sinr", *outer)
    spectra = sorted({sector.spectrum for sector in study.plan.sectors})
    numbers = {channel: at for at, channel in enumerate(spectra)}
    shares = np.pad(shares_of(list(numbers)), ((0, 1), (0, 0)))  # the last row is for no server
    channels = np.array([-1, *(numbers[sector.spectrum] for sector in study.plan.sectors), -1])
    cut = []
    for row, floor_dbm, members in zip(
        channels[servers.clip(max=len(channels) - 1)], unwanted_dbm, rims.values(), strict=True
    ):
        for _, sector in members:
            rim_m = np.array([1000 * sector.radius_km])
            level_dbm = budget.level_ground_dbm(settings, sector, rim_m)[0]
            sent_pw = picowatts(level_dbm) * sector.load_in(settings)
            power_pw = sent_pw * shares[row, numbers[sector.spectrum]]
            if np.any(power_pw > picowatts(floor_dbm - 6)):
                cut.append(sector.name)
    if cut:
        study.warnings.add(
            Concern.REACH,
            f"The radius cuts off interference that matters from {some_of(cut)}, so SINR is too high. Raise radius_km.",
        )


def _relays(result: Map) -> None:
    study = result.study
    whole = result.study.grid.window
    for link in result.links:
        if not link.works:
            study.warnings.add(
                Concern.RELAY,
                f"The relay {link.mast.first.name} adds nothing: its link from {link.donor.name} falls "
                f"{-link.margin_db:.1f} dB short. Move or raise it, or raise donor_gain_dbi.",
            )
        elif not (link.mast.frame.reach & whole).cells:
            study.warnings.add(
                Concern.REACH,
                f"The relay {link.mast.first.name} lies beyond the map. Raise radius_km, or set area.bounds.",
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
                Concern.REACH,
                "Relays cover ground beyond the map's edge, which is not counted. Raise radius_km, or set area.bounds.",
            )


def _rays(result: Map) -> str:
    plan = result.study.plan
    counts = result.counts
    if not plan.is_traced:
        return ""
    keys = plan.settings.propagation
    text = f"{keys.ray_count:,} rays a sector, with up to {keys.ray_reflections} reflections off {keys.ray_material}."
    share = share_text(counts.rayless_cells / counts.ray_cells) if counts.ray_cells else "Some"
    return f"{text} {share} of the sectors' cells had too few rays, and take the model above."


def add_caveats(result: Map) -> dict[str, str]:
    """Warns of what the user can mend. Returns the assumptions, which hold whatever they do."""
    _assumed_land(result)
    validity = check_validity(result)
    found = {"Validity": validity, "Voids": _voids(result), "Obstacles": _obstacles(result)}
    found["Ray tracing"] = _rays(result)
    for check in (_horizon, _radius, _relays):
        check(result)
    return assumptions(result.study.plan) | {name: text for name, text in found.items() if text}
