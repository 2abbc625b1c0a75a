"""What every path-loss model declares."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from annotated_types import Interval

from ..arrays import Array, Numbers
from .path import ENVIRONMENTS, Path
from .profiles import Profiles

Exponent = Annotated[float, Interval(gt=0, le=10)]
Length = Annotated[float, Interval(gt=0, le=100_000)]
# A key has one type, so where models share it this is the widest range, and `fault` narrows it.
Percentage = Annotated[float, Interval(ge=0.1, le=99.9)]
Refractivity = Annotated[float, Interval(ge=200, le=450)]
RoofHeight = Annotated[float, Interval(gt=0, le=500)]
Polarization = Literal["vertical", "horizontal"]


class MastFault(str):
    """A fault of one sector's own height or frequency, where others are of the plan's keys."""


class Validity(NamedTuple):
    frequency_mhz: tuple[float, float] = (0, math.inf)
    mast_m: tuple[float, float] = (0, math.inf)
    receiver_m: tuple[float, float] = (0, math.inf)
    distance_km: tuple[float, float] = (0, math.inf)

    def doubts(self, path: Path) -> list[str]:
        """For a single path."""
        doubts = []
        for key, (low, high) in self._asdict().items():
            value = getattr(path, key)
            if not low <= value <= high:
                doubts.append(f"{key} is {value:.4g}, not {low:g}–{high:g}")
        return doubts


@dataclass(frozen=True)
class Model(ABC):
    """A model's fields are its own `[propagation]` keys, with their ranges and defaults."""

    name: ClassVar[str]
    validity: ClassVar[Validity] = Validity()
    reads_environment: ClassVar[bool] = False
    # What it needs from the terrain.
    needs_effective_height: ClassVar[bool] = False
    # Otherwise it already holds the loss of level ground.
    needs_whole_diffraction: ClassVar[bool] = False
    holds_clutter: ClassVar[bool] = True  # otherwise `clutter.loss_model` may add it
    needs_obstacles: ClassVar[bool] = False  # it reads them by itself, and the ground bare
    # How deep TR 38.901 puts a receiver into a building, at most.
    indoor_depth_m: ClassVar[float] = 25.0

    @abstractmethod
    def loss_db(self, path: Path) -> Array:
        """The median loss."""

    @abstractmethod
    def terms(self, path: Path) -> Mapping[str, float]:
        """The fields of `Terms` in the model's header. `path` is 1 km long, with an effective
        height of 1 m."""

    def fault(self, path: Path) -> str | None:
        """Why the formula cannot be applied at all."""
        return None

    def valid_for(self) -> Validity:
        """Where that depends on the model's keys."""
        return self.validity

    def sigma_db(self) -> float | None:
        """The shadowing's spread, if the model's source states one."""
        return None

    @classmethod
    def plan_keys(cls) -> list[str]:
        """The `[propagation]` keys that it reads and other models may not."""
        shared = {"environment": cls.reads_environment, "effective_height": cls.needs_effective_height}
        of_diffraction = ("diffraction", "diffraction_weight", "k_factor")
        shared |= dict.fromkeys(of_diffraction, not issubclass(cls, ProfileModel))
        read = (key for key, is_read in shared.items() if is_read)
        return [*read, *(field.name for field in fields(cls))]


class Prediction(NamedTuple):
    loss_db: Array
    floor_db: Array  # in place of free space
    terms: Mapping[str, Numbers]  # for `link`
    mode: Array  # indexes into the model's `modes`
    flags: Array  # a bit for each of the model's `flags`


@dataclass(frozen=True)
class ProfileModel(Model):
    """A model that reads the whole profile, and so takes no diffraction method. The sweep has a
    survey for each."""

    needs_whole_diffraction = True
    holds_clutter = False
    modes: ClassVar[tuple[str, ...]]
    flags: ClassVar[tuple[str, ...]] = ()
    reads_surface: ClassVar[bool] = False
    fewest_steps: ClassVar[int] = 1
    # What its survey does along a ray.
    searches_hull: ClassVar[bool] = False
    keeps_history: ClassVar[bool] = False

    @abstractmethod
    def ray_planes(self, has_surface: bool, has_sea: bool) -> int:
        """The floats that its survey stores for each sample of a ray."""

    @abstractmethod
    def earth_radius_m(self, ground_m: float) -> float:
        """For a mast whose foot is this high."""

    @abstractmethod
    def read(self, profiles: Profiles) -> Any:
        """All that the loss depends on, apart from the frequency: a named tuple, with an array of
        the paths in each."""

    @abstractmethod
    def predict(self, reading: Any, frequency_mhz: float) -> Prediction: ...

    def reads_sea(self) -> bool:
        return False

    def tables(self) -> Array:
        """Numbers that its kernels look up, which `Terms` has no room for."""
        return np.zeros(0)

    def surrounded(self, reading: Any, environments: Sequence[str]) -> Any:
        """With what it makes of the environment, which is given for each of the kernels'
        ENVIRONMENT_SLOTS."""
        return reading

    def read_level(self, path: Path, receiver_m: Numbers) -> Any:
        d_m = 1000 * np.atleast_1d(path.distance_km).astype(float)
        reading = self.read(Profiles.level(d_m, 200, path.mast_m, receiver_m, path.latitude_deg))
        return self.surrounded(reading, [*ENVIRONMENTS, path.environment])

    def loss_db(self, path: Path) -> Array:
        """Over level land."""
        loss_db = self.predict(self.read_level(path, path.receiver_m), path.frequency_mhz).loss_db
        return loss_db.reshape(np.shape(path.distance_km))
