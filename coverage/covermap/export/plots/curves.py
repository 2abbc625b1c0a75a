"""A sum's answer, where that is a curve."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from ...arrays import Array
from ..publish import written_aside


def plot_curves(
    path: Path, title: str, labels: tuple[str, str], x: Array, curves: Mapping[str, Array], is_loss: bool = False
) -> None:
    """A loss is drawn downwards, against a logarithmic distance."""
    figure = Figure((9, 5), dpi=110, layout="constrained")
    axes = figure.subplots()
    for at, (name, values) in enumerate(curves.items()):
        axes.plot(x, values, label=name, linewidth=1.2, zorder=3 + at if is_loss else 99 - at)
    axes.set(title=title, xlabel=labels[0], ylabel=labels[1], xscale="log" if is_loss else "linear")
    axes.yaxis.set_inverted(is_loss)
    axes.grid(alpha=0.3)
    axes.margins(x=0)
    if len(curves) > 1:
        figure.legend(loc="outside lower center", ncols=len(curves), frameon=False)
    with written_aside(path) as part:
        figure.savefig(part)
