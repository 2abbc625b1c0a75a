"""Where a map uses a model outside the range that it was made for."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ..arrays import Array
from ..engine.map.compute import Map
from ..errors import Concern, share_text, some_of
from ..inputs.sectors import Sector
from ..radio.model import Validity
from .polygons import generalising_stride

SAMPLES = 40_000
REAL_SHARE = 0.05  # of the covered area
_FAR_CURE = "Distrust that part, lower radius_km, or use a model of longer range, such as p1812."
_CURE = "Check it with a drive test, or choose another model under propagation.model."


def _covered_samples(result: Map) -> tuple[Array, Array]:
    """For an even sample of the covered cells: the index of the serving sector, and how far away
    that is in km."""
    study = result.study
    store = result.store
    whole = result.study.grid.window
    stride = math.ceil(math.sqrt(result.counts.reached_cells / SAMPLES)) or 1
    coarse = generalising_stride(study.grid)
    if stride > coarse:  # shrunk blocks keep those cells
        stride -= stride % coarse
    samples = [np.zeros((3, 0), int)]
    for block in map(store.window_of, store.blocks("server")):
        left = block.left + (whole.left - block.left) % stride
        top = block.top + (whole.top - block.top) % stride
        block = block._replace(left=left, top=top)
        servers = result.covering(partial(store.read, window=block, stride=stride))
        is_covered = (servers > 0) & (servers <= len(study.plan.sectors))
        rows, cols = np.nonzero(is_covered)
        sampled = np.array([servers[rows, cols] - 1, cols * stride + left, rows * stride + top])
        samples.append(sampled)
    which, cols, rows = np.concatenate(samples, axis=1)
    places = np.zeros((len(study.plan.sectors), 6))
    for mast in study.masts:
        geometry = (*mast.frame[:2], *mast.frame.east_m[:2], *mast.frame.north_m[:2])
        places[np.array(mast.servers) - 1] = geometry
    col, row, east_by_x, east_by_y, north_by_x, north_by_y = places[which].T
    x, y = cols + 0.5 - col, rows + 0.5 - row
    return which, np.hypot(east_by_x * x + east_by_y * y, north_by_x * x + north_by_y * y) / 1000


def _outside(sectors: Sequence[Sector], valid: Validity) -> list[str]:
    """Each range that some of the sectors leave, with their names."""
    found = []
    for what, key, (low, high), unit in (
        ("frequency", "frequency_mhz", valid.frequency_mhz, "MHz"),
        ("mast", "height_m", valid.mast_m, "m"),
    ):
        values = ((sector.site, getattr(sector, key)) for sector in sectors)
        strays = {site: f"{site} at {value:g} {unit}" for site, value in values if not low <= value <= high}
        if strays:
            found.append(f"{what} {low:g}–{high:g} {unit}, by {some_of(list(strays.values()))}")
    return found


def check_validity(result: Map) -> str:
    """Warns of what the user can change. Returns the rest, which belongs among the assumptions."""
    study = result.study
    plan = result.study.plan
    sectors = [sector for mast in study.masts for sector in mast.sectors]
    which, distance_km = _covered_samples(result)
    notes = []
    for name in sorted({sector.model for sector in (*sectors, *plan.relays)}):
        valid = plan.settings.propagation.tuned(name).valid_for()
        extended = f"The model {name} is extended beyond its range of validity"
        reasons = _outside([sector for sector in sectors if sector.model == name], valid)
        low_m, high_m = valid.receiver_m
        receiver_m = plan.settings.receiver.height_m
        if not low_m <= receiver_m <= high_m:
            reason = f"receiver {low_m:g}–{high_m:g} m, by receiver.height_m = {receiver_m:g}"
            reasons.append(reason)
        if reasons:
            study.warnings.add(Concern.VALIDITY, f"{extended}: {'; '.join(reasons)}. {_CURE}")
        if of_relays := _outside([relay for relay in plan.relays if relay.model == name], valid):
            notes.append(f"Relays leave the range of {name}: {'; '.join(of_relays)}.")

        uses = np.array([sector.model == name for sector in plan.sectors])[which]
        nearest_km, farthest_km = valid.distance_km
        near_share = np.count_nonzero(uses & (distance_km < nearest_km)) / max(len(which), 1)
        is_far = uses & (distance_km > farthest_km)
        far_share = np.count_nonzero(is_far) / max(len(which), 1)
        if near_share:
            notes.append(f"{share_text(near_share)} of the covered area is nearer than {name}'s {nearest_km:g} km.")
        if far_share >= REAL_SHARE:
            names = [plan.sectors[at].name for at in np.unique(which[is_far])]
            study.warnings.add(
                Concern.VALIDITY,
                f"{extended}: {share_text(far_share)} of the covered area is at a distance over {farthest_km:g} km, "
                f"from {some_of(names)}. {_FAR_CURE}",
            )
        elif far_share:
            notes.append(f"{share_text(far_share)} of the covered area is farther than {name}'s {farthest_km:g} km.")
    return " ".join(["Outside its range, a formula is extended:", *notes]) if notes else ""
