"""Which models go with which clutter, building and spread."""

from collections.abc import Collection, Mapping, Sequence

from ...errors import Concern, Warnings, some_of
from ...geo.landcover import Cover
from ...radio import buildings, clutter
from ...radio.diffraction.delta_bullington import DeltaBullington
from ...radio.model import MastFault, ProfileModel
from ...radio.models import MODELS
from ...radio.models.free_space import FreeSpace
from ...radio.path import Path
from ..sectors import Sector
from ..settings import RAY_TRACING, Settings

COARSEST_CELL_M = 20.0  # for obstacles


def reads_surface(settings: Settings, name: str) -> bool:
    model = MODELS[name]
    if issubclass(model, ProfileModel):
        return model.reads_surface
    return settings.propagation.method.needs.main_edge


def sees_obstacles(settings: Settings, name: str) -> bool:
    """Whether they add to the model's loss."""
    model = MODELS[name]
    is_in_profile = not model.holds_clutter and reads_surface(settings, name)
    return settings.obstacles.are_given and (model.needs_obstacles or is_in_profile)


def with_autos_method(settings: Settings, sectors: Sequence[Sector]) -> Settings:
    """Where `auto` takes free space, it takes delta-Bullington with it."""
    is_taken = any(sector.is_auto and sector.model == FreeSpace.name for sector in sectors)
    if not is_taken or "diffraction" in settings.propagation.model_fields_set:
        return settings
    propagation = settings.propagation.model_copy(update={"diffraction": DeltaBullington.name})
    return settings.model_copy(update={"propagation": propagation})


def _warn_of_obstacles(
    settings: Settings,
    origin: str,
    models: Collection[str],
    warnings: Warnings,
) -> None:
    if blind := sorted(name for name in models if not sees_obstacles(settings, name)):
        if MODELS[blind[0]].holds_clutter:
            why = "holds a town's loss already"
        else:
            why = "reads only the ground here"
        warnings.add(
            Concern.OBSTACLES,
            f"{origin}: the model {some_of(blind)} {why}, so [obstacles] add nothing to its loss; they only block "
            'line_of_sight. To count them, use the model "auto".',
        )
    if settings.area.resolution_m > COARSEST_CELL_M and len(blind) < len(models):
        warnings.add(
            Concern.OBSTACLES,
            f"{origin}: cells of {settings.area.resolution_m:g} m are too coarse for buildings and trees; at 35 m they "
            "no longer improve a map. Set area.resolution_m to between 5 and 12.",
        )


def faults(settings: Settings, origin: str, sectors: Sequence[Sector]) -> list[str]:
    loss_model = settings.clutter.loss_model
    receiver = settings.receiver
    names = sorted({sector.model for sector in sectors})
    models = {name: settings.propagation.tuned(name) for name in names}
    for sector in {(s.model, s.frequency_mhz, s.height_m): s for s in sectors}.values():
        path = Path(sector.frequency_mhz, sector.height_m, receiver.height_m, settings.propagation.environment)
        if fault := models[sector.model].fault(path):
            return [f"{sector.place if isinstance(fault, MastFault) else origin}: {fault}."]
    if receiver.building != "none" and (receiver.indoor_loss_db or receiver.indoor_sigma_db):
        return [f"{origin}: receiver.building stands in for indoor_loss_db and indoor_sigma_db. Keep one or the other."]
    if receiver.height_amsl_m is not None and any(sector.is_traced for sector in sectors):
        return [f"{origin}: {RAY_TRACING} is for a receiver that follows the ground. Remove receiver.height_amsl_m."]
    if any(sector.is_traced for sector in sectors) and not settings.obstacles.buildings:
        return [f"{origin}: the model {RAY_TRACING} needs outlines of buildings. Give obstacles.buildings."]
    if needing := [
        name for name, model in models.items() if model.needs_obstacles and not settings.obstacles.are_given
    ]:
        return [f"{origin}: the model {needing[0]} needs buildings or trees. Give them under [obstacles]."]
    if loss_model != "none" and any(sees_obstacles(settings, name) for name in models):
        return [f"{origin}: clutter.loss_model and [obstacles] would count the clutter twice. Keep one."]
    holding = [name for name, model in models.items() if model.holds_clutter]
    bare = ", ".join(name for name, model in MODELS.items() if not model.holds_clutter)
    if receiver.height_amsl_m is not None and holding:
        return [
            f"{origin}: the model {some_of(holding)} is for receivers near the ground, not receiver.height_amsl_m. "
            f"Use {bare}."
        ]
    if receiver.height_amsl_m is not None and loss_model != "none":
        return [f"{origin}: a receiver at receiver.height_amsl_m stands in no clutter. Remove clutter.loss_model."]
    if loss_model == "none":
        return []
    if holding:
        return [
            f"{origin}: clutter.loss_model does not go with the model {some_of(holding)}. Remove it, or use {bare}."
        ]
    if settings.clutter.heights and settings.clutter.source and any(reads_surface(settings, name) for name in models):
        return [f"{origin}: clutter.loss_model and clutter.heights = true would count the clutter twice. Keep one."]
    return []


def in_usual_terms(settings: Settings, sectors: Sequence[Sector]) -> Settings:
    """With the lowest of the sectors' thresholds in dBm, and a flight's height over ground at sea
    level."""
    receiver = settings.receiver
    changes = {}
    if receiver.threshold_dbuv_m is not None or receiver.threshold_rsrp_dbm is not None:
        lowest_dbm = min(sector.downlink_threshold_dbm(receiver) for sector in sectors)
        changes["threshold_dbm"] = lowest_dbm
    if receiver.height_amsl_m is not None:
        changes["height_m"] = max(receiver.height_amsl_m, 1.0)
    if changes:
        return settings.model_copy(update={"receiver": receiver.model_copy(update=changes)})
    return settings


def with_models_sigma(settings: Settings, origin: str, sectors: Sequence[Sector], warnings: Warnings) -> Settings:
    """A plan has one σ. If it states none, it takes the one that its models agree on."""
    names = {sector.model for sector in sectors}
    sigmas_db = {settings.propagation.tuned(name).sigma_db() for name in names}
    if "sigma_db" in settings.fading.model_fields_set or sigmas_db == {None}:
        return settings
    if len({settings.fading.sigma_db if each is None else each for each in sigmas_db}) > 1:
        usual_db = settings.fading.sigma_db
        warnings.add(
            Concern.ASSUMED,
            f"{origin}: the models differ in their σ, so {usual_db:g} dB is taken for all. Set fading.sigma_db.",
        )
        return settings
    widest = {"sigma_db": float(max(each or 0 for each in sigmas_db))}
    fading = settings.fading.model_copy(update=widest)
    return settings.model_copy(update={"fading": fading})


def warn(
    settings: Settings,
    origin: str,
    sectors: Sequence[Sector],
    classes: Mapping[int, Cover],
    warnings: Warnings,
) -> None:
    loss_model = settings.clutter.loss_model
    building = settings.receiver.building
    models = {s.model for s in sectors}
    for name, (low_mhz, high_mhz) in (clutter.VALID_MHZ | buildings.VALID_MHZ).items():
        is_used = name in (loss_model, building)
        if is_used and any(not low_mhz <= s.frequency_mhz <= high_mhz for s in sectors):
            warnings.add(
                Concern.VALIDITY,
                f"The loss {name} is extended beyond its range of validity, {low_mhz:g}–{high_mhz:g} MHz.",
            )
    if building == "3gpp-high" and "3gpp-rma" in models:
        text = "TR 38.901 gives 3gpp-rma only low-loss buildings; 3gpp-high is extended to it."
        warnings.add(Concern.VALIDITY, text)

    if settings.obstacles.are_given:
        _warn_of_obstacles(settings, origin, models, warnings)
        return
    has_heights = any(cover.height_m for cover in classes.values())
    if loss_model == clutter.STATISTICAL and has_heights:
        idle_text = f"Land-cover heights have no effect with clutter.loss_model = {loss_model!r}."
        warnings.add(Concern.IDLE_KEY, idle_text)
    if loss_model != "none" or not classes:
        return
    whole = sorted(name for name in models if issubclass(MODELS[name], ProfileModel))
    blind = [name for name in whole if not (has_heights and reads_surface(settings, name))]
    blind = [name for name in blind if not MODELS[name].reads_environment]
    if blind and (has_heights or not any(cover.loss_db for cover in classes.values())):
        cure = " or clutter.heights = true" * any(reads_surface(settings, name) for name in blind)
        what = "The heights of the land cover add" if has_heights else "The land cover adds"
        warnings.add(
            Concern.LAND_COVER,
            f'{origin}: {what} no loss to {some_of(blind)}. Set clutter.loss_model = "{clutter.HEIGHT_GAIN}"{cure}.',
        )
    if has_heights and not settings.propagation.method.needs.main_edge and models - set(whole):
        blind_text = 'Land-cover heights have no effect with propagation.diffraction = "none".'
        warnings.add(Concern.IDLE_KEY, blind_text)
