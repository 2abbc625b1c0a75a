"""The largest edge alone (ITU-R P.526, section 4.1)."""

from ...arrays import Array, Numbers
from .. import smooth_earth
from ..edges import Edges, knife_edge_db
from ..method import Method, Needs, Span
from ..profiles import Profiles
from ..smooth_earth import Wave


class KnifeEdge(Method):
    name = "knife-edge"
    needs = Needs(main_edge=True)

    def profile_edges(self, profiles: Profiles) -> Edges:
        return Edges(profiles.main_chord().edge())

    def level_edges(self, mast_m: Numbers, receiver_m: Numbers, span: Span) -> Edges:
        edge, _ = smooth_earth.main_edge(mast_m, receiver_m, *span)
        return Edges(span.if_interior(edge))

    def loss_db(self, edges: Edges, span: Span, wave: Wave) -> Array:
        return knife_edge_db(edges.main, wave.wavelength_m)
