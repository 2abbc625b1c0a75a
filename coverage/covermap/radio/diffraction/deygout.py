"""The main edge and the largest on each side of it (J. Deygout, IEEE Trans.

Antennas Propag. 14, 1966).
"""

import numpy as np

from ...arrays import Array, Numbers
from .. import smooth_earth
from ..edges import NO_EDGE, Edges, knife_edge_db, tapered_db
from ..method import Method, Needs, Span
from ..profiles import Profiles
from ..smooth_earth import Wave


def _level_side(from_m: Numbers, to_m: Numbers, length_m: Array, span: Span) -> Array:
    edge, _ = smooth_earth.main_edge(from_m, to_m, length_m, span.step_m, span.earth_radius_m)
    return np.where(length_m > 1.41 * span.step_m, edge, NO_EDGE)


class Deygout(Method):
    name = "deygout"
    needs = Needs(main_edge=True, side_edges=True)

    def profile_edges(self, profiles: Profiles) -> Edges:
        main = profiles.main_chord()
        before, after = profiles.side_chords(main)
        return Edges(main.edge(), before.edge(), after.edge())

    def level_edges(self, mast_m: Numbers, receiver_m: Numbers, span: Span) -> Edges:
        edge, share = smooth_earth.main_edge(mast_m, receiver_m, *span)
        before = _level_side(mast_m, 0.0, span.d_m * share, span)
        after = _level_side(0.0, receiver_m, span.d_m * (1 - share), span)
        return Edges(span.if_interior(edge), before, after)

    def loss_db(self, edges: Edges, span: Span, wave: Wave) -> Array:
        main_db = knife_edge_db(edges.main, wave.wavelength_m)
        before_db = knife_edge_db(edges.before, wave.wavelength_m)
        sides_db = before_db + knife_edge_db(edges.after, wave.wavelength_m)
        return tapered_db(main_db, sides_db)  # J(νp) + (1 − e^(−J(νp)/6)) (J(νt) + J(νr))
