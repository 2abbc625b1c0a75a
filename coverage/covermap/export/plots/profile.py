"""The picture of one path, beside its link budget."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ...arrays import Array
from ...radio.edges import horizon_slopes
from ...radio.method import Method
from ...radio.profiles import Profiles, fresnel_radius_m
from ..publish import written_aside


def _edges(profiles: Profiles, method: Method, wavelength_m: float) -> list[tuple[float, float]]:
    """Where the diffracting edges stand: x, and the lowered height."""
    if not method.needs.main_edge:
        return []
    main = profiles.main_chord()
    slopes = horizon_slopes(main, profiles.x_m, profiles.lowered_m())
    first, second = (float(slope[0]) for slope in slopes)
    if method.needs.horizons and first > 0:
        x_m = float(profiles.x_m[-1, 0]) * second / (first + second)
        return [(x_m, profiles.mast_m + (float(main.slope[0]) + first) * x_m)]
    counted = [main, *profiles.side_chords(main)] if method.needs.side_edges else [main]
    return sorted((float(c.x[0]), float(c.z[0])) for c in counted if c.edge()[0] * (2 / wavelength_m) ** 0.5 > -0.78)


def _standing(profiles: Profiles, is_built: Array | None) -> list[tuple[str, str, Array]]:
    """Each kind of obstacle on the path: its name, colour and heights.

    Only outlines tell buildings from trees.
    """
    if profiles.obstacle_m is None:
        return []
    heights_m = profiles.obstacle_m[:, 0]
    kinds = [("Buildings and trees", "#7f9a7c", heights_m)]
    if is_built is not None:
        kinds = [("Buildings", "#7a7f88", heights_m * is_built), ("Trees", "#6fa86b", heights_m * ~is_built)]
    return [kind for kind in kinds if kind[2].any()]


def plot_profile(
    path: Path,
    title: str,
    profiles: Profiles,
    method: Method,
    wavelength_m: float,
    budget: Sequence[tuple[str, str]],
    is_built: Array | None = None,
) -> None:
    x_m = profiles.x_m[:, 0]
    ground_m = profiles.ground_m[:, 0]
    surface_m = profiles.surface_m[:, 0]
    d_m = float(x_m[-1])
    km = x_m / 1000
    bulge_m = x_m * (d_m - x_m) / (2 * profiles.earth_radius_m)
    ends_m = ground_m[0] + profiles.mast_m, ground_m[-1] + np.ravel(profiles.receiver_m)[0]
    sight_m = np.interp(x_m, (0, d_m), ends_m)
    zone_m = fresnel_radius_m(x_m, d_m, wavelength_m)
    floor_m = min(ground_m.min(), (sight_m - zone_m).min()) - 0.1 * np.ptp(ground_m) - 5

    figure = Figure((12, 5.2), dpi=110, layout="constrained")
    axes, side = figure.subplots(1, 2, width_ratios=(2.6, 1))
    if profiles.obstacle_m is None and (surface_m > ground_m).any():
        axes.fill_between(km, ground_m + bulge_m, surface_m + bulge_m, color="#6fa86b", label="Land cover")
    for label, colour, heights_m in _standing(profiles, is_built):
        axes.bar(km, heights_m, km[1], ground_m + bulge_m, color=colour, label=label, linewidth=0, snap=False)
    axes.fill_between(km, floor_m + bulge_m, ground_m + bulge_m, color="#c9b79c", label="Ground")
    axes.fill_between(km, floor_m, floor_m + bulge_m, color="#7d6b55", label=f"Earth bulge, {bulge_m.max():.1f} m")
    axes.fill_between(km, sight_m - zone_m, sight_m + zone_m, color="#2c5aa8", alpha=0.18, label="First Fresnel zone")
    axes.plot(km, sight_m, color="#2c5aa8", label="Line of sight")
    axes.vlines([0, km[-1]], ground_m[[0, -1]], ends_m, color="black", linewidth=2.5)
    if edges := _edges(profiles, method, wavelength_m):
        edge_km = [x / 1000 for x, _ in edges]
        edge_m = [z + ground_m[0] + x * d_m / (2 * profiles.earth_radius_m) for x, z in edges]
        axes.plot([0, *edge_km, km[-1]], [ends_m[0], *edge_m, ends_m[1]], "--", color="#b2182b", linewidth=1)
        axes.plot(edge_km, edge_m, "v", color="#b2182b", label=f"Diffracting edge ({method.name})")
    axes.set(xlabel="Distance, km", ylabel="Height above sea level, m")
    axes.set_ylim(bottom=floor_m)
    axes.set_title(title, parse_math=False)
    figure.legend(loc="outside lower left", ncols=7, frameon=False)
    side.axis("off")
    for index, (term, value) in enumerate(budget):
        height = 1 - index / len(budget)
        side.text(0, height, term, va="top", fontsize=9, parse_math=False)
        side.text(1, height, value, va="top", ha="right", fontsize=9, parse_math=False)
    with written_aside(path) as part:
        figure.savefig(part)
