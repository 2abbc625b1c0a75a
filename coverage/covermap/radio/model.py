"""What every path-loss model declares."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Annotated, ClassVar, NamedTuple

from annotated_types import Interval

from ..arrays import Array
from .path import Path

Exponent = Annotated[float, Interval(gt=0, le=10)]
Length = Annotated[float, Interval(gt=0, le=100_000)]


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
    needs_whole_diffraction: ClassVar[bool] = False  # otherwise it already holds the loss of level ground

    @abstractmethod
    def loss_db(self, path: Path) -> Array:
        """The median loss."""

    @abstractmethod
    def terms(self, path: Path) -> Mapping[str, float]:
        """The fields of `Terms` in the model's header. `path` is 1 km long, with an effective height of 1 m."""

    def fault(self, receiver_m: float) -> str | None:
        """Why the formula cannot be applied at all."""
        return None

    @classmethod
    def plan_keys(cls) -> list[str]:
        """The `[propagation]` keys that it reads and other models may not."""
        shared = {"environment": cls.reads_environment, "effective_height": cls.needs_effective_height}
        return [*(key for key, is_read in shared.items() if is_read), *(field.name for field in fields(cls))]
