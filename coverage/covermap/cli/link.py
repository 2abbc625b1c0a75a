from pathlib import Path
from typing import Annotated

from typer import Option

from ..errors import InputError
from . import common


def link(
    plan: common.PlanPath,
    sector: Annotated[str, Option(metavar="SITE/SECTOR", help="The sector that sends.")],
    to: Annotated[str, Option(metavar="LAT,LON", help="Where the receiver stands.")],
    as_json: common.Json = False,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the path's profile, as .png, .svg or .pdf.")] = None,
    backend: common.Backend = "auto",
    threads: common.Threads = None,
    sets: common.Sets = None,
) -> None:
    """Compute one path exactly, term by term."""
    from ..engine.backends import choose
    from ..radio.models import wavelength_m
    from ..workflows.link import budget_lines, parse_position, trace_link

    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise InputError(f"--plot {plot}: the name must end in .png, .svg, .pdf or .jpg.")
    (lat, lon), loaded = parse_position(to), common.read_plan(plan, sets)
    found = trace_link(loaded, sector, lat, lon, choose(backend, threads))
    terms, lines = found.terms, budget_lines(found.terms)
    title = (
        f"{terms['sector']} to {lat:.5f}, {lon:.5f}: {terms['frequency_mhz']:g} MHz, {terms['model']}, "
        f"{terms['environment']}"
    )
    if plot:
        from ..export.profile_plot import plot_profile

        plot_profile(
            plot,
            title,
            found.profiles,
            loaded.settings.propagation.diffraction,
            wavelength_m(terms["frequency_mhz"]),
            lines,
        )
    if as_json:
        return common.print_json(terms)
    print(title)
    common.print_pairs([(label, value.rjust(12)) for label, value in lines])
