"""Bullington's edge, plus what it misses of a smooth Earth's loss (ITU-R P.526, 4.5.2; P.1812,
4.3)."""

import numpy as np

from ...arrays import Array, Numbers
from .. import smooth_earth
from ..edges import Chord, Edges, edge_by_horizons, knife_edge_db, tapered_db
from ..method import Needs, Span
from ..profiles import Profiles
from ..smooth_earth import SmoothEnds, Wave
from .bullington import Bullington


def _smooth_ends(profiles: Profiles) -> SmoothEnds:
    x_m = profiles.x_m
    z_m = profiles.rise_m
    d_m = profiles.x_m[-1]
    line = Chord(0.0, profiles.mast_m, d_m, z_m[-1] + profiles.receiver_m)
    return SmoothEnds.through(x_m, z_m).lowered(d_m, x_m, line.height_over(x_m, z_m))


class DeltaBullington(Bullington):
    name = "delta-bullington"
    needs = Needs(main_edge=True, horizons=True, smooth_surface=True)
    reads_polarization = True

    def profile_edges(self, profiles: Profiles) -> Edges:
        ends = _smooth_ends(profiles)
        drop_m = profiles.drop_m
        mast_m, receiver_m = ends.antennas_over_m(profiles.rise_m[-1], profiles.mast_m, profiles.receiver_m)
        line = Chord(0.0, mast_m, profiles.x_m[-1], receiver_m - drop_m[-1])
        smooth = edge_by_horizons(line, profiles.x_m, -drop_m)
        main = super().profile_edges(profiles).main
        return Edges(main, mast_over_smooth_m=mast_m, receiver_over_smooth_m=receiver_m, smooth=smooth)

    def level_edges(self, mast_m: Numbers, receiver_m: Numbers, span: Span) -> Edges:
        main = super().level_edges(mast_m, receiver_m, span).main
        return Edges(main, mast_over_smooth_m=mast_m, receiver_over_smooth_m=receiver_m, smooth=main)

    def loss_db(self, edges: Edges, span: Span, wave: Wave) -> Array:
        correction_db = 10 + 2e-5 * span.d_m  # 10 + 0.02 d, with d in km
        # Lbulla
        actual_db = tapered_db(knife_edge_db(edges.main, wave.wavelength_m), correction_db)
        # Lbulls
        smooth_db = tapered_db(knife_edge_db(edges.smooth, wave.wavelength_m), correction_db)
        heights_m = np.asarray(edges.mast_over_smooth_m), np.asarray(edges.receiver_over_smooth_m)
        # Ldsph
        sphere_db = smooth_earth.spherical_earth_db(*heights_m, span.d_m, span.earth_radius_m, wave)
        return np.asarray(actual_db + np.maximum(sphere_db - smooth_db, 0))  # Ld
