"""Exact paths in NumPy, as in kernels/walk/: the check on them, and the profiles that
`link` draws."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...geo.obstacles import sharpened
from ...geo.terrain import blended
from ...inputs.sectors import Sector
from ...radio.method import Span
from ...radio.profiles import Profiles
from ...study import budget
from ...study.land import Land
from ...study.masts import Mast
from ..walks import Walks, plane_of
from .shade import Diffraction

SAMPLES_AT_ONCE = 120_000  # so that a batch stays in the processor's cache


class _Track:
    """Where the samples of some paths lie in the land.

    They are placed from the mast, so the land's extent cannot change their rounding.
    """

    def __init__(self, land: Land, mast: Mast, shares: Array, cols: Array, rows: Array) -> None:
        shares = shares.astype(np.float32)
        self.width = land.window.width
        whole = []
        self.parts = []
        axes = zip((cols, rows), mast.frame[:2], mast.offset_cells, strict=True)
        for ends, start, offset in axes:
            places = shares * (ends - start).astype(np.float32) + np.float32(offset)
            whole.append(np.floor(places))
            self.parts.append(places - whole[-1])
        self.at = whole[1].astype(np.intp)
        self.at *= self.width
        self.at += whole[0].astype(np.intp)
        mast_at = (mast.cell.top - land.window.top) * self.width + mast.cell.left
        self.at += mast_at - land.window.left

    def read(self, heights_m: Array) -> Array:
        return blended(heights_m, self.at, *self.parts).astype(float)

    def sharply(self, heights_m: Array) -> Array:
        return blended(heights_m, self.at, *map(sharpened, self.parts)).astype(float)

    def nearest(self, values: Array) -> Array:
        nearest_at = self.at + (self.parts[0] >= 0.5) + self.width * (self.parts[1] >= 0.5)
        return np.asarray(values.take(nearest_at))


def _leaving(walks: Walks, share: float, path: int) -> InputError:
    near = np.array(walks.mast.frame[:2])
    far = np.array([walks.to.cols[path], walks.to.rows[path]])
    lon, lat = walks.to.land.grid.to_crs(*(near + share * (far - near)))
    return InputError(
        f"The path from {walks.mast.first.name} leaves the terrain at {lat:.4f}, {lon:.4f}. Check the "
        'far end\'s position, add terrain, or set terrain.missing = "sea".'
    )


def profiles_of(walks: Walks) -> Iterator[tuple[Array, Profiles]]:
    """In batches of similar length, each with the indexes of its paths."""
    settings = walks.settings
    mast = walks.mast
    to = walks.to
    land = walks.to.land
    steps = walks.steps
    model = budget.profile_model(settings, mast.first)
    end_m = budget.terminal_of(settings, mast.first, walks.geometry).path_end_m()
    ends_m = np.broadcast_to(end_m, steps.shape)
    sea = land.sea if model and model.reads_sea() else None
    surface_m = land.surface_for(settings, mast.first.model)
    latitudes_deg = np.broadcast_to(walks.latitude_deg, steps.shape)
    # In single precision the sums of steps are exact, so the ITM's fits begin on the same samples
    # as in the kernels.
    steps_m = (walks.distance_m / steps).astype(np.float32).astype(float)
    waiting = np.argsort(-steps, kind="stable")
    while len(waiting):
        chosen, waiting = np.split(waiting, [max(SAMPLES_AT_ONCE // (steps[waiting[0]] + 1), 1)])
        samples = np.minimum(np.arange(steps[chosen[0]] + 1)[:, None], steps[chosen])
        shares = samples / steps[chosen]
        track = _Track(land, mast, shares, to.cols[chosen], to.rows[chosen])
        ground_m = track.read(land.ground_m)
        first_end = steps[chosen[-1]]
        ground_m[0] = walks.site_ground_m
        np.copyto(ground_m[first_end:], to.ground_m[chosen], where=shares[first_end:] == 1)
        if np.isnan(ground_m.min()):
            sample, path = np.argwhere(np.isnan(ground_m))[0]
            raise _leaving(walks, shares[sample, path], chosen[path])
        ends = _Track(land, mast, shares[[0, -1]], to.cols[chosen], to.rows[chosen])
        profiles = Profiles(
            x_m=samples * steps_m[chosen],
            ground_m=ground_m,
            surface_m=ground_m if surface_m is land.ground_m else track.read(surface_m),
            points=steps[chosen] + 1,
            mast_m=mast.first.height_m,
            receiver_m=ends_m[chosen].astype(float),
            earth_radius_m=budget.earth_radius_m(settings, mast.first, walks.site_ground_m),
            latitude_deg=latitudes_deg[chosen],
            is_sea=None if sea is None else track.nearest(sea) > 0,
            obstacle_m=None if land.obstacle_m is None else track.sharply(land.obstacle_m),
            top_m=None if land.top_m is None else track.read(land.top_m),
            end_environments=None if land.environment is None else ends.nearest(land.environment),
            end_cover_m=ends.nearest(land.surface_m) - ends.nearest(land.ground_m),
        )
        yield chosen, profiles


def _losses(walks: Walks, paths: budget.Geometry, profiles: Profiles) -> Iterator[tuple[Sector, budget.Loss, Array]]:
    """For each sector, with the diffraction that counts."""
    settings = walks.settings
    diffraction = None
    if model := budget.profile_model(settings, walks.mast.first):
        paths = paths._replace(reading=model.read(profiles))
    else:
        span = Span(paths.distance_m, walks.to.land.grid.resolution_m, profiles.earth_radius_m)
        edges = settings.propagation.method.profile_edges(profiles)
        has_surface = profiles.surface_m is not profiles.ground_m
        diffraction = Diffraction(settings, walks.mast, paths, span, edges, has_surface)
    known = {}
    for sector in walks.mast.sectors:
        if (key := sector.path_key) not in known:
            if diffraction:
                diffraction_db = diffraction.counted_db(sector)
            else:
                diffraction_db = np.zeros(len(paths.east_m))
            known[key] = budget.path_loss(settings, sector, paths, diffraction_db), diffraction_db
        yield sector, *known[key]


def terms_of(walks: Walks) -> Array:
    found = np.zeros(walks.shape)
    for chosen, profiles in profiles_of(walks):
        fields = walks.geometry._asdict().items()
        arrays = {name: each[chosen] for name, each in fields if isinstance(each, np.ndarray)}
        paths = walks.geometry._replace(**arrays)._replace(mean_rise_m=profiles.mean_rise_m())
        found[plane_of("PATH_MEAN_RISE"), chosen] = paths.mean_rise_m
        found[plane_of("PATH_IS_CLEAR"), chosen] = profiles.as_seen.is_clear()
        for index, (sector, loss, diffraction_db) in enumerate(_losses(walks, paths, profiles)):
            terms = {
                "TERM_MODEL": loss.model_loss_db,
                "TERM_TERMINAL": loss.receiver_clutter_db,
                "TERM_DIFFRACTION": diffraction_db,
                "TERM_FLOOR": loss.free_space_db,
                "TERM_LOSS": loss.path_loss_db,
                "TERM_ATTENUATION": budget.attenuation_db(walks.settings, sector, paths),
            }
            for term, values in terms.items():
                found[plane_of(term, index), chosen] = values
    return found
