"""From the geometry of paths to the level received, term by term.

Exact paths and the NumPy map both use this.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Numbers
from ..errors import InputError
from ..inputs.sectors import Sector
from ..inputs.settings import Receiver, Settings
from ..radio import fading
from ..radio.diffraction.delta_bullington import DeltaBullington
from ..radio.model import Prediction, ProfileModel
from ..radio.models import MODELS
from ..radio.models.free_space import FreeSpace
from ..radio.models.obstacle_depth import among_obstacles
from ..radio.path import ENVIRONMENTS, Path, effective_height_m, field_over_level_db, free_space_db
from ..radio.service import Need
from ..radio.smooth_earth import EARTH_RADIUS_M, Wave
from ..radio.sums.air import absorption_db_per_km
from . import receivers


class Geometry(NamedTuple):
    east_m: Array
    north_m: Array
    rise_m: Array  # the receiver's ground less the site's
    mean_rise_m: Array
    environment: Array | None = None  # indexes into ENVIRONMENTS; past its end means the plan's
    clutter_db: Numbers = 0.0
    correction_db: Numbers = 0.0
    cover_m: Numbers = 0.0  # the height of what stands round the receiver
    ground_m: Numbers = 0.0  # the receiver's, above sea level
    antenna_m: Numbers | None = None  # the receiver's; by default the plan's
    reading: Any = None  # of the profiles, by a model that reads them whole; None means level ground

    @property
    def distance_m(self) -> Array:
        """Never under a metre, so that the mast's own cell is finite."""
        return np.asarray(np.sqrt(np.maximum(self.east_m**2 + self.north_m**2, 1)))


class Loss(NamedTuple):
    model_loss_db: Array
    free_space_db: Array  # or the model's own floor
    receiver_clutter_db: Numbers
    path_loss_db: Array


def profile_model(settings: Settings, sector: Sector) -> ProfileModel | None:
    """The sector's model, if it reads the whole profile."""
    is_profile_model = issubclass(MODELS[sector.model], ProfileModel)
    model = settings.propagation.tuned(sector.model) if is_profile_model else None
    return model if isinstance(model, ProfileModel) else None


def earth_radius_m(
    settings: Settings,
    sector: Sector | None = None,
    ground_m: float = 0.0,
) -> float:
    if sector and (model := profile_model(settings, sector)):
        return model.earth_radius_m(ground_m)
    return settings.propagation.k_factor * EARTH_RADIUS_M


def wave_of(settings: Settings, sector: Sector) -> Wave:
    return Wave.of(sector.frequency_mhz, settings.propagation.polarization)


def path_of(settings: Settings, sector: Sector, cover_environment: str | None = None) -> Path:
    """Of a nominal length and effective height."""
    environment = sector.environment or cover_environment or settings.propagation.environment
    return Path(sector.frequency_mhz, sector.height_m, settings.receiver.height_m, environment, latitude_deg=sector.lat)


def slope_span(settings: Settings) -> tuple[float, float]:
    """The logarithms of the distances, in km, between which `slope_db` applies."""
    low_km, high_km = settings.propagation.slope_range_km or (1e-9, 1e9)
    return math.log10(low_km), math.log10(high_km)


def budget_dbm(settings: Settings, sector: Sector) -> float:
    """The level on the boresight before any path loss."""
    gains_dbm = sector.eirp_dbm + settings.receiver.gain_dbi
    return gains_dbm - receivers.indoors(settings, sector).loss_db


def fast_margin_db(settings: Settings) -> float:
    chosen = settings.fading
    return fading.fast_margin_db(chosen.fast, chosen.target_probability, chosen.rice_k_db, chosen.nakagami_m)


def outdoors_db(settings: Settings, sector: Sector, indoors: Numbers | None) -> Numbers:
    """What a receiver in the open regains of `budget_dbm`, where walls count only inside
    outlines."""
    return 0.0 if indoors is None else receivers.indoors(settings, sector).loss_db * (1 - indoors)


def need_of(
    settings: Settings,
    sector: Sector,
    outdoor_sigma_db: Numbers | None = None,
    indoors: Numbers | None = None,
) -> Need:
    """Of the plan's receiver.

    Land cover may give it a spread of its own, and outlines say where it is indoors.
    """
    usual_db = settings.of_carrier(sector.carrier, "sigma_db", settings.fading.sigma_db)
    outdoor_db = usual_db if outdoor_sigma_db is None else outdoor_sigma_db
    indoor_db = receivers.indoors(settings, sector).sigma_db * (1 if indoors is None else indoors)
    sigma_db = np.hypot(outdoor_db, indoor_db)
    threshold_dbm = sector.threshold_dbm(settings.receiver)
    fast_db = fast_margin_db(settings)
    return Need(threshold_dbm, sigma_db, fast_db, settings.fading.target_probability)


def margins_db(settings: Settings, sector: Sector, need: Need, signal_dbm: Numbers) -> tuple[Array, Array]:
    """Of the downlink, and of the uplink."""
    downlink = need._replace(threshold_dbm=sector.downlink_threshold_dbm(settings.receiver))
    uplink = need._replace(threshold_dbm=sector.uplink_threshold_dbm)
    return downlink.margin_db(signal_dbm), uplink.margin_db(signal_dbm)


def shift_db(settings: Settings, sector: Sector) -> float:
    """What puts a sector's threshold at the plan's. Sectors then compete in the threshold's own
    terms."""
    return settings.receiver.threshold_dbm - sector.threshold_dbm(settings.receiver)


def needed_dbm(settings: Settings, sector: Sector) -> float:
    """The median level at which a sector just covers a place."""
    return float(need_of(settings, sector).level_dbm)


def in_own_terms(settings: Settings, sector: Sector, signal_dbm: Numbers) -> dict[str, Numbers]:
    terms: dict[str, Numbers] = {"rsrp_dbm": signal_dbm + sector.cellular.rsrp_db} if sector.cellular else {}
    has_field_threshold = settings.receiver.threshold_dbuv_m is not None
    if has_field_threshold or "field_strength" in (settings.output.layers or ()):
        offset_db = field_over_level_db(sector.frequency_mhz, settings.receiver.gain_dbi)
        terms["field_strength_dbuv_m"] = signal_dbm + offset_db
    return terms


def between_antennas(settings: Settings, receiver_m: float = 1.5) -> Settings:
    """Two antennas above the clutter are outside an empirical model's range, and outside what a
    drive test tuned. They get free space with the whole delta-Bullington loss, unless their model
    reads the whole bare profile."""
    plain = {"offset_db": 0.0, "slope_db": 0.0, "diffraction": DeltaBullington.name, "diffraction_weight": 1.0}
    changes = {
        "propagation": settings.propagation.model_copy(update=plain),
        "clutter": settings.clutter.model_copy(update={"loss_model": "none"}),
        "receiver": Receiver(height_m=float(receiver_m)),
        "carriers": {},
    }
    return settings.model_copy(update=changes)


def model_between_antennas(sector: Sector) -> str:
    if MODELS[sector.model].needs_obstacles:
        return among_obstacles(sector.frequency_mhz, math.inf)
    model = MODELS[sector.model]
    if issubclass(model, ProfileModel) and not model.holds_clutter:
        return sector.model
    return FreeSpace.name


def counted_diffraction_db(sector: Sector, profile_db: Array, level_db: Array) -> Array:
    if MODELS[sector.model].needs_whole_diffraction:
        return profile_db
    return np.asarray(np.maximum(profile_db - level_db, 0))


def _by_environment(paths: Geometry) -> list[tuple[str | None, Array | bool]]:
    """Each that the land cover gives some paths, and which those are."""
    if paths.environment is None:
        return [(None, True)]
    masks = ((name, paths.environment == index) for index, name in enumerate((*ENVIRONMENTS, None)))
    return [(name, is_in_it) for name, is_in_it in masks if is_in_it.any()]


def _model_loss_db(settings: Settings, sector: Sector, paths: Geometry, height_m: Array) -> Array:
    model = settings.propagation.tuned(sector.model)
    distance_km = paths.distance_m / 1000
    loss_db = model.loss_db(path_of(settings, sector)._replace(distance_km=distance_km, effective_height_m=height_m))
    for environment, here in _by_environment(paths):
        if environment:
            path = path_of(settings, sector, environment)
            loss_db[here] = model.loss_db(
                path._replace(distance_km=distance_km[here], effective_height_m=height_m[here])
            )
    return loss_db


def bakes_in_height(sector: Sector) -> bool:
    """Whether the model's formula has the receiver's height in it.

    Others feel that only through the profile.
    """
    return not issubclass(MODELS[sector.model], ProfileModel | FreeSpace)


def height_gain_db(settings: Settings, sector: Sector, paths: Geometry, own_m: Array) -> Array:
    """How much less such a formula loses at each receiver's own height than at the plan's. No
    formula mixes that height with the mast's effective one, so the mast's own serves."""
    model = settings.propagation.tuned(sector.model)
    distance_km = paths.distance_m / 1000
    gain_db = np.zeros(len(own_m), np.float32)
    is_raised = own_m != settings.receiver.height_m
    for environment, is_in_it in _by_environment(paths):
        here = np.flatnonzero(is_raised & is_in_it)
        heights_m = own_m[here]
        nominal = path_of(settings, sector, environment)
        usual = nominal._replace(distance_km=distance_km[here], effective_height_m=sector.height_m)
        usual_db = np.broadcast_to(model.loss_db(usual), here.shape)
        for height_m in np.unique(heights_m).tolist():
            if fault := model.fault(nominal._replace(receiver_m=height_m)):
                raise InputError(f"For a receiver at {height_m:g} m, {fault}. Choose another model, such as p1812.")
            alike = np.flatnonzero(heights_m == height_m)
            raised = usual._replace(distance_km=distance_km[here[alike]], receiver_m=height_m)
            gain_db[here[alike]] = usual_db[alike] - model.loss_db(raised)
    return gain_db


def air_db(sector: Sector, distance_m: Numbers) -> Numbers:
    return absorption_db_per_km(sector.frequency_mhz) / 1000 * distance_m


def floored_db(
    median_db: Array,
    added_db: Array,
    free_space_db: Array,
    is_whole: Array | bool,
) -> Array:
    """An empirical formula can fall far below free space.

    That must not pay for a mountain, so the floor comes before the diffraction. A model that takes
    the whole of it is floored last: a negative offset counts in a shadow.
    """
    floored_first_db = np.maximum(median_db, free_space_db) + added_db
    return np.where(is_whole, np.maximum(median_db + added_db, free_space_db), floored_first_db)


def antenna_m(settings: Settings, paths: Geometry) -> Numbers:
    if paths.antenna_m is None:
        return receivers.antenna_m(settings, paths.ground_m)
    return paths.antenna_m


def effective_m(settings: Settings, sector: Sector, mean_rise_m: Array) -> Array:
    counts_hills = settings.propagation.effective_height == "terrain"
    if counts_hills and MODELS[sector.model].needs_effective_height:
        return effective_height_m(sector.height_m, mean_rise_m)
    return np.full_like(mean_rise_m, sector.height_m)


def tuning_of(settings: Settings, sector: Sector) -> tuple[float, float]:
    """The offset and the slope."""
    offset_db = settings.of_carrier(sector.carrier, "offset_db", settings.propagation.offset_db)
    return offset_db, settings.of_carrier(sector.carrier, "slope_db", settings.propagation.slope_db)


def tuning_db(settings: Settings, sector: Sector, distance_km: Array) -> Array:
    offset_db, slope_db = tuning_of(settings, sector)
    decades = np.log10(distance_km).clip(*slope_span(settings))
    return np.asarray(offset_db + slope_db * decades)


def terminal_of(settings: Settings, sector: Sector, paths: Geometry) -> receivers.Terminal:
    height_m = antenna_m(settings, paths)
    return receivers.Terminal(settings, sector, paths.environment, paths.cover_m, height_m)


def prediction(settings: Settings, sector: Sector, paths: Geometry) -> Prediction | None:
    """By a model that reads the whole profile."""
    if not (model := profile_model(settings, sector)):
        return None
    reading = paths.reading
    if reading is None:
        path = path_of(settings, sector)._replace(distance_km=paths.distance_m / 1000)
        reading = model.read_level(path, terminal_of(settings, sector, paths).path_end_m())
    return predicted(settings, sector, model, reading)


def predicted(settings: Settings, sector: Sector, model: ProfileModel, reading: Any) -> Prediction:
    environments = [path_of(settings, sector, name).environment for name in (*ENVIRONMENTS, None)]
    return model.predict(model.surrounded(reading, environments), sector.frequency_mhz)


def path_loss(settings: Settings, sector: Sector, paths: Geometry, diffraction_db: Array) -> Loss:
    propagation, distance_m = settings.propagation, paths.distance_m
    distance_km = distance_m / 1000
    if found := prediction(settings, sector, paths):
        model_db, floor_db = found.loss_db, found.floor_db
    else:
        height_m = effective_m(settings, sector, paths.mean_rise_m)
        model_db = _model_loss_db(settings, sector, paths, height_m)
        fall_m = sector.height_m - antenna_m(settings, paths) - paths.rise_m
        floor_db = free_space_db(sector.frequency_mhz, np.sqrt(distance_m**2 + fall_m**2) / 1000)
    terminal_db: Numbers = 0.0
    if settings.clutter.loss_model != "none":
        terminal = terminal_of(settings, sector, paths)
        terminal_db = terminal.loss_db(sector.frequency_mhz, distance_km)
    added_db = propagation.diffraction_weight * diffraction_db
    tuned_db = model_db + tuning_db(settings, sector, distance_km)
    median_db = tuned_db + terminal_db + paths.clutter_db + paths.correction_db
    model = MODELS[sector.model]
    total_db = floored_db(median_db, added_db, floor_db, model.needs_whole_diffraction)
    return Loss(model_db, floor_db, terminal_db, total_db + air_db(sector, distance_m))


def down_m(settings: Settings, sector: Sector, paths: Geometry) -> Array:
    """How far the receiver lies below the antenna's horizontal plane."""
    fall_m = sector.height_m - antenna_m(settings, paths) - paths.rise_m
    return np.asarray(fall_m + paths.distance_m**2 / (2 * earth_radius_m(settings, sector)))


def attenuation_db(settings: Settings, sector: Sector, paths: Geometry) -> Array:
    below_m = down_m(settings, sector, paths)
    return sector.antenna.attenuation_db(paths.east_m, paths.north_m, below_m)


def level_ground_dbm(settings: Settings, sector: Sector, distance_m: Array) -> Array:
    """The level on the boresight with no terrain."""
    zero = np.zeros_like(distance_m)
    return (
        budget_dbm(settings, sector)
        - path_loss(settings, sector, Geometry(zero, distance_m, zero, zero), zero).path_loss_db
    )


def level_range_km(settings: Settings, sector: Sector, level_dbm: float) -> float:
    """How far, within its radius, the boresight's level lasts with no terrain."""
    distances_m = np.geomspace(1, 1000 * sector.radius_km, 4000)
    is_reached = level_ground_dbm(settings, sector, distances_m) >= level_dbm
    return float(distances_m[is_reached].max(initial=1) / 1000)
