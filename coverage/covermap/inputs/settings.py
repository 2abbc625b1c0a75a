"""The keys of a plan, with their defaults and ranges."""

import math
from dataclasses import fields
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, create_model, field_validator

from .. import limits
from ..errors import did_you_mean
from ..layers import ALL_OUTPUTS
from ..radio import buildings
from ..radio.clutter import LOSS_MODELS
from ..radio.diffraction import METHODS
from ..radio.method import Method
from ..radio.model import Model, Refractivity
from ..radio.models import MODELS
from ..radio.models.obstacle_depth import among_obstacles
from ..radio.path import ENVIRONMENTS
from ..radio.smooth_earth import STANDARD_K
from ..radio.sums.materials import WALLS

# It has no kernel: its sectors are swept as `auto`, and engine/rays then overwrites them.
RAY_TRACING = "ray-tracing"
MODEL_NAMES = (*MODELS, RAY_TRACING)


def _one_of(*names: str) -> AfterValidator:
    def check(value: str) -> str:
        if value not in names:
            raise ValueError(f"must be one of {', '.join(names)}.{did_you_mean(value.lower(), names)}")
        return value

    return AfterValidator(check)


def _crs_text(value: Any) -> Any:
    return f"EPSG:{value}" if isinstance(value, int) else value


def _known_crs(text: str) -> str:
    from ..geo.placement import parse_crs

    parse_crs(text)
    return text


def _rising(limits: list[float]) -> list[float]:
    if len(set(limits)) < len(limits):
        raise ValueError("must name each level once")
    return sorted(limits)


def _names(value: Any) -> Any:
    if isinstance(value, list):
        return [f"{item:g}" if isinstance(item, int | float) else item for item in value]
    return value


Environment = Annotated[str, _one_of(*ENVIRONMENTS)]
Crs = Annotated[str, BeforeValidator(_crs_text)]
KnownCrs = Annotated[Crs, AfterValidator(_known_crs)]
Files = str | Annotated[list[str], Field(min_length=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Decibels = Annotated[float, Field(ge=-100, le=100)]
Spread = Annotated[float, Field(ge=0, le=30)]
Level = Annotated[float, Field(ge=-200, le=0)]
Percent = Annotated[float, Field(ge=0, le=100)]
Limits = Annotated[
    list[Annotated[float, Field(ge=-300, le=1e5)]], Field(min_length=1, max_length=30), AfterValidator(_rising)
]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)


class Area(Section):
    resolution_m: Annotated[float, Field(ge=0.5, le=10_000)] = 30.0
    radius_km: Annotated[float, Field(gt=0, le=limits.RADIUS_KM)] = 15.0
    crs: Crs | None = None
    bounds: Annotated[list[float], Field(min_length=4, max_length=4)] | None = None
    boundary: str | None = None
    boundary_layer: str | None = None
    boundary_name: str | None = None
    population: str | None = None
    population_field: str | None = None
    population_unit: Literal["people", "per-km2"] | None = None

    @field_validator("bounds")
    @classmethod
    def _in_degrees(cls, bounds: list[float]) -> list[float]:
        west, south, east, north = bounds
        is_on_earth = max(abs(west), abs(east)) <= 180
        if not (is_on_earth and -90 <= south < north <= 90 and 0 < (east - west) % 360 < 180):
            raise ValueError("must be [west, south, east, north] in degrees, south below north and west before east")
        return bounds

    @field_validator("crs")
    @classmethod
    def _projected(cls, text: str) -> str:
        from ..geo.placement import parse_crs

        if not parse_crs(text).is_projected:
            raise ValueError("must be a projected CRS, not one in degrees. Leave it out to get the sites' UTM zone")
        return text


class Terrain(Section):
    source: Files | None = None
    crs: KnownCrs | None = None
    missing: Literal["error", "sea"] = "error"
    below_sea_level: Literal["ground", "sea"] | None = None
    height_unit: Literal["m", "ft"] = "m"
    surface_model: bool = False
    base_url: str | None = None


class CoverClass(Section):
    environment: Environment | None = None
    loss_db: Decibels | None = None
    height_m: Annotated[float, Field(ge=0, le=500)] | None = None
    sigma_db: Spread | None = None


class Clutter(Section):
    source: Files | None = None
    crs: KnownCrs | None = None
    classes: str | dict[str, CoverClass] | None = None
    overrides: dict[str, CoverClass] = {}
    heights: bool | None = None
    loss_model: Annotated[str, _one_of(*LOSS_MODELS)] = "none"
    street_width_m: Annotated[float, Field(gt=0, le=1000)] = 27.0
    base_url: str | None = None


class Obstacles(Section):
    buildings: Files | None = None
    layer: str | None = None
    height_field: str | None = None
    height_unit: Literal["m", "ft", "storeys"] | None = None
    default_height_m: Annotated[float, Field(gt=0, le=1000)] | None = None
    heights: Files | None = None
    surface: Files | None = None

    @property
    def are_given(self) -> bool:
        return bool(self.buildings or self.heights or self.surface)


if TYPE_CHECKING:
    ModelKeys = Section
else:
    _own_keys = {key.name: (key.type, key.default) for model in MODELS.values() for key in fields(model)}
    # Each model has its own default.
    _own_keys["sea_level_refractivity"] = Refractivity | None, None
    ModelKeys = create_model("ModelKeys", __base__=Section, **_own_keys)


class Propagation(ModelKeys):
    """Each model adds its own keys to these."""

    model: Annotated[str, _one_of(*MODEL_NAMES)] = "auto"
    environment: Environment = "urban"
    diffraction: Annotated[str, _one_of(*METHODS)] = "bullington"
    diffraction_weight: Annotated[float, Field(ge=0, le=5)] = 1.0
    effective_height: Literal["terrain", "mast"] = "terrain"
    k_factor: Annotated[float, Field(ge=0.1, le=1e12)] = STANDARD_K
    polarization: Literal["vertical", "horizontal"] = "vertical"
    offset_db: Decibels = 0.0
    slope_db: Decibels = 0.0
    slope_range_km: Annotated[list[Annotated[float, Field(gt=0)]], Field(min_length=2, max_length=2)] | None = None
    correction: str | None = None
    ray_material: Annotated[str, _one_of(*WALLS)] = "concrete"
    ray_reflections: Annotated[int, Field(ge=0, le=20)] = 4
    ray_count: Annotated[int, Field(ge=10_000, le=2_000_000_000)] = 10_000_000

    @property
    def method(self) -> Method:
        return METHODS[self.diffraction]

    def tuned(self, name: str) -> Model:
        """A model, with this plan's values for its keys."""
        given = (key.name for key in fields(MODELS[name]) if key.name in self.model_fields_set)
        return MODELS[name](**{key: value for key in given if (value := getattr(self, key)) is not None})


class Receiver(Section):
    height_m: Annotated[float, Field(gt=0, le=20_000)] = 1.5
    height_amsl_m: Annotated[float, Field(ge=-400, le=30_000)] | None = None
    gain_dbi: Annotated[float, Field(ge=-50, le=60)] = 0.0
    threshold_dbm: Level = -100.0
    threshold_dbuv_m: Annotated[float, Field(ge=-50, le=150)] | None = None
    threshold_rsrp_dbm: Annotated[float, Field(ge=-160, le=-30)] | None = None
    indoor_loss_db: Annotated[float, Field(ge=0, le=100)] = 0.0
    indoor_sigma_db: Spread = 0.0
    building: Annotated[str, _one_of("none", *buildings.VALID_MHZ)] = "none"
    noise_figure_db: Annotated[float, Field(ge=0, le=50)] = 7.0
    max_power_dbm: Annotated[float, Field(ge=-50, le=70)] = 23.0
    two_way: bool = False
    max_height_m: Annotated[float, Field(ge=1, le=1000)] = 30.0
    beamwidth_deg: Annotated[float, Field(ge=0.1, le=360)] | None = None
    antenna: str | None = None


class Fading(Section):
    sigma_db: Spread = 8.0
    target_probability: Annotated[float, Field(ge=0.0001, le=0.9999)] = 0.9
    servers: Literal["best", "any"] = "best"
    correlation: Share = 0.5
    fast: Literal["none", "rayleigh", "rice", "nakagami"] = "none"
    rice_k_db: Annotated[float, Field(ge=-30, le=40)] = 6.0
    nakagami_m: Annotated[float, Field(ge=0.5, le=1000)] = 2.0


class Network(Section):
    load: Share = 1.0
    aggregation: bool = False
    handover_margin_db: Annotated[float, Field(ge=0, le=100)] = 3.0
    uplink_threshold_dbm: Level = -110.0
    channels: Annotated[list[str], BeforeValidator(_names), Field(min_length=1)] | None = None
    band_mhz: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None


class CarrierKeys(Section):
    """Each stands in for the plan's own, on one carrier."""

    priority: Annotated[float, Field(ge=-1000, le=1000)] | None = None
    threshold_dbm: Level | None = None
    threshold_dbuv_m: Annotated[float, Field(ge=-50, le=150)] | None = None
    threshold_rsrp_dbm: Annotated[float, Field(ge=-160, le=-30)] | None = None
    model: Annotated[str, _one_of(*MODEL_NAMES)] | None = None
    offset_db: Decibels | None = None
    slope_db: Decibels | None = None
    sigma_db: Spread | None = None

    @property
    def thresholds(self) -> tuple[float | None, float | None, float | None]:
        return self.threshold_dbm, self.threshold_dbuv_m, self.threshold_rsrp_dbm


class Traffic(Section):
    mbps_per_person: Annotated[float, Field(gt=0, le=1000)] | None = None
    erlangs_per_person: Annotated[float, Field(gt=0, le=1)] | None = None
    channels: Annotated[int, Field(ge=1, le=100_000)] | None = None
    max_blocking: Annotated[float, Field(gt=0, lt=1)] = 0.02


class Targets(Section):
    covered_percent: Percent | None = None
    covered_population_percent: Percent | None = None
    covered_km2: Annotated[float, Field(ge=0)] | None = None
    max_drop_percent: Percent | None = None


class Output(Section):
    layers: list[Annotated[str, _one_of(*ALL_OUTPUTS)]] | None = None
    title: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    min_area_km2: Annotated[float, Field(ge=0, le=1000)] = 0.02
    signal_classes_dbm: Limits | None = None
    sinr_classes_db: Limits | None = None
    rsrp_classes_dbm: Limits | None = None
    rsrq_classes_db: Limits | None = None
    throughput_classes_mbps: Limits | None = None


class Tables(Section):
    crs: Crs | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    antenna_folder: str | None = None
    ignore_columns: list[str] = []
    skip_bad_rows: bool = False


class Settings(Section):
    sites: str
    relays: str | None = None
    area: Area = Field(default_factory=Area.model_construct)
    terrain: Terrain = Field(default_factory=Terrain.model_construct)
    clutter: Clutter = Field(default_factory=Clutter.model_construct)
    obstacles: Obstacles = Field(default_factory=Obstacles.model_construct)
    propagation: Propagation = Field(default_factory=Propagation.model_construct)
    receiver: Receiver = Field(default_factory=Receiver.model_construct)
    fading: Fading = Field(default_factory=Fading.model_construct)
    network: Network = Field(default_factory=Network.model_construct)
    traffic: Traffic = Field(default_factory=Traffic.model_construct)
    targets: Targets = Field(default_factory=Targets.model_construct)
    output: Output = Field(default_factory=Output.model_construct)
    tables: Tables = Field(default_factory=Tables.model_construct)
    columns: dict[str, str] = {}
    defaults: dict[str, str | float | bool] = {}
    carriers: dict[str, CarrierKeys] = {}

    @property
    def has_land(self) -> bool:
        """Whether any file describes the ground or what is on it."""
        return bool(self.terrain.source or self.clutter.source or self.obstacles.are_given)

    @property
    def has_walls(self) -> bool:
        """Whether a receiver is indoors only inside the outlines."""
        return bool(self.obstacles.buildings) and self.receiver.building != "none"

    @property
    def uplink_budget_db(self) -> float:
        return self.receiver.max_power_dbm - self.network.uplink_threshold_dbm

    def model_for(self, name: str, frequency_mhz: float, receiver_m: float | None = None) -> str:
        """What `auto` stands for among obstacles. The receiver is by default the plan's."""
        name = "auto" if name == RAY_TRACING else name
        if name != "auto" or not self.obstacles.are_given:
            return name
        if receiver_m is None:
            receiver_m = self.receiver.height_m if self.receiver.height_amsl_m is None else math.inf
        return among_obstacles(frequency_mhz, receiver_m)

    def of_carrier(self, name: str, key: str, usual: float) -> float:
        own = getattr(self.carriers[name], key) if name in self.carriers else None
        return usual if own is None else float(own)


SECTIONS: dict[str, type[Section]] = {
    name: field.annotation
    for name, field in Settings.model_fields.items()
    if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
}
KEYS = (
    *(name for name in Settings.model_fields if name not in SECTIONS),
    *(f"{name}.{key}" for name, section in SECTIONS.items() for key in section.model_fields),
)
# Keys whose values are files, relative to the plan's folder.
LAND_KEYS: tuple[str, ...] = ("area.boundary", "area.population", "terrain.source", "clutter.source", "clutter.classes")
LAND_KEYS += ("obstacles.buildings", "obstacles.heights", "obstacles.surface")
PATH_KEYS = (
    "sites",
    "relays",
    *LAND_KEYS,
    "propagation.correction",
    "propagation.p1546_tables",
    "tables.antenna_folder",
)
