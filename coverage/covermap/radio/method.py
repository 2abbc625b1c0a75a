"""What every diffraction method declares."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ..arrays import Array, Numbers
from .edges import NO_EDGE, Edges
from .profiles import Profiles
from .smooth_earth import Wave


class Needs(NamedTuple):
    """What the sweep must find out about each path. kernels/radio/method.h has the same list."""

    main_edge: bool = False
    horizons: bool = False  # on a hidden path, the main edge is where the horizon rays cross
    side_edges: bool = False
    smooth_surface: bool = False


class Span(NamedTuple):
    """A path's length, and how it is sampled and bent."""

    d_m: Array
    step_m: float
    earth_radius_m: float

    def if_interior(self, edge: Array) -> Array:
        """A path of one step has no sample between its ends."""
        return np.where(self.d_m < 1.5 * self.step_m, NO_EDGE, edge)


class Method(ABC):
    name: ClassVar[str]
    needs: ClassVar[Needs]
    reads_polarization: ClassVar[bool] = False

    @abstractmethod
    def profile_edges(self, profiles: Profiles) -> Edges:
        """Of exact profiles, every sample considered."""

    @abstractmethod
    def level_edges(self, mast_m: Numbers, receiver_m: Numbers, span: Span) -> Edges:
        """Of level ground, in closed form."""

    @abstractmethod
    def loss_db(self, edges: Edges, span: Span, wave: Wave) -> Array: ...

    def profile_loss_db(self, profiles: Profiles, wave: Wave) -> Array:
        span = Span(profiles.x_m[-1], 0.0, profiles.earth_radius_m)
        return self.loss_db(self.profile_edges(profiles), span, wave)
