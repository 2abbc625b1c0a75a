"""One path, computed exactly, term by term."""

import re
from pathlib import Path

from ...engine import Engine, Options
from ...errors import InputError
from ...export.plots import check_picture
from ...inputs.columns import POSITION
from ...inputs.plan import Plan
from ...inputs.tables import values
from ...radio.diffraction.bullington import Bullington
from ...radio.path import wavelength_m
from ...study.study import prepare
from .lines import budget_lines, model_lines, verdict
from .place import Link, obstacle_of, trace_link
from .site import trace_hop

__all__ = ["Link", "Options", "budget_lines", "link", "link_of_plan", "model_lines", "verdict"]


def parse_position(text: str) -> tuple[float, float]:
    parts = re.split("[,;]", text)
    try:
        if len(parts) != 2:
            raise ValueError("must be LAT,LON in degrees with decimal points, such as 44.52,-71.43; or SITE/SECTOR")
        halves = zip(parts, POSITION, strict=False)
        lat, lon = (values.parse(part.strip(), column, None, set()) for part, column in halves)
    except ValueError as error:
        raise InputError(f"--to {text}: {str(error).rstrip('.')}.") from None
    return lat, lon


def _names_a_sector(plan: Plan, text: str) -> bool:
    is_known = any(text in (sector.name, sector.site) for sector in (*plan.sectors, *plan.relays))
    return is_known or ("/" in text and not re.search("[,;]", text))


def link(engine: Engine, sector: str, to: str, aim: bool = False) -> Link:
    if _names_a_sector(engine.study.plan, to):
        found = trace_hop(engine, sector, to, aim)
    else:
        found = trace_link(engine, sector, *parse_position(to), aim)
    found.terms["obstacle"] = obstacle_of(found, engine.study.plan.sector(sector))
    return found


def link_of_plan(
    plan: Plan,
    sector: str,
    to: str,
    plot: Path | None,
    options: Options,
    aim: bool = False,
) -> Link:
    check_picture(plot)
    needs_whole_reach = bool(plan.settings.traffic.mbps_per_person) or plan.is_traced
    found = link(Engine(prepare(plan, whole_reach=needs_whole_reach), options), sector, to, aim)
    if plot:
        draw(found, plan, plot)
    return found


def draw(found: Link, plan: Plan, path: Path) -> None:
    from ...export.plots.profile import plot_profile

    # Bullington's edge shows where they lie
    has_horizons = found.terms.keys() & {"mode", "to_sector"}
    method = Bullington() if has_horizons else plan.settings.propagation.method
    is_built = found.is_built if plan.settings.obstacles.buildings else None
    wave_m = wavelength_m(found.terms["frequency_mhz"])
    lines = budget_lines(found.terms)
    plot_profile(path, found.title, found.profiles, method, wave_m, lines, is_built)
