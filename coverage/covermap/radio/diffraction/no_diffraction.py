"""No diffraction: the terrain bears on the effective height alone."""

import numpy as np

from ...arrays import Array, Numbers
from ..edges import NO_EDGE, Edges
from ..method import Method, Needs, Span
from ..profiles import Profiles
from ..smooth_earth import Wave


class NoDiffraction(Method):
    name = "none"
    needs = Needs()

    def profile_edges(self, profiles: Profiles) -> Edges:
        return Edges(np.full_like(profiles.x_m[-1], NO_EDGE))

    def level_edges(self, mast_m: Numbers, receiver_m: Numbers, span: Span) -> Edges:
        return Edges(np.full_like(span.d_m, NO_EDGE))

    def loss_db(self, edges: Edges, span: Span, wave: Wave) -> Array:
        return np.zeros_like(span.d_m)
