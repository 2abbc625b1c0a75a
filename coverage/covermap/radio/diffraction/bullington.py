"""One edge where the two horizon rays cross (Bullington; ITU-R P.526, section 4.5.1, without its
correction)."""

from ...arrays import Array, Numbers
from .. import smooth_earth
from ..edges import Edges, edge_by_horizons, knife_edge_db
from ..method import Method, Needs, Span
from ..profiles import Profiles
from ..smooth_earth import Wave


class Bullington(Method):
    name = "bullington"
    needs = Needs(main_edge=True, horizons=True)

    def profile_edges(self, profiles: Profiles) -> Edges:
        return Edges(edge_by_horizons(profiles.line_of_sight(), profiles.x_m, profiles.lowered_m()))

    def level_edges(self, mast_m: Numbers, receiver_m: Numbers, span: Span) -> Edges:
        return Edges(span.if_interior(smooth_earth.bullington_edge(mast_m, receiver_m, *span)))

    def loss_db(self, edges: Edges, span: Span, wave: Wave) -> Array:
        return knife_edge_db(edges.main, wave.wavelength_m)
