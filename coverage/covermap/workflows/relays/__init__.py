"""Proposing where to put relays."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import log, refuse
from ...export.tables import write_rows
from ...inputs.plan import Plan
from ...study.study import prepare
from ...sweep.backends import choose
from .proposal import Design, row_of
from .ring import rings
from .search import Search, best_places

USUAL_TRIES = 500


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `covermap relays` that say where relays should go."""

    ring: int | None = None
    level_dbm: float | None = None
    out_to_km: float | None = None
    best: int | None = None
    between: tuple[str, str] | None = None
    people: bool = False
    candidates: Path | None = None
    tries: int | None = None
    keep: bool = False


class Proposal(NamedTuple):
    relays: list[dict[str, Any]]
    sites: list[dict[str, Any]]  # with a ring: how many relays would make each site's unbroken
    warnings: list[str]


def _check(plan: Plan, out: Path | None, request: Request) -> None:
    inputs = [Path(plan.origin), *(path for paths in plan.files.values() for path in paths)]
    inputs += [request.candidates] if request.candidates else []
    has_search_options = request.people or request.candidates or request.tries
    has_ring_options = request.level_dbm is not None or request.out_to_km
    faults = {
        "Give one of --ring N, --best N and --between A B.": [request.ring, request.best, request.between].count(None)
        != 2,
        "--people, --candidates and --tries go with --best.": not request.best and has_search_options,
        "--level-dbm and --out-to-km go with --ring.": not request.ring and has_ring_options,
        "Every candidate is swept, so --tries has no effect with --candidates.": request.candidates and request.tries,
        "--people needs area.population in the plan.": request.people and not plan.settings.area.population,
        f"--out {out} is one of the inputs. Write the proposal to another file.": out
        and out.resolve() in map(Path.resolve, inputs),
        f"--out {out}: the table is CSV, so its name must end in .csv.": out and out.suffix.lower() != ".csv",
    }
    refuse(faults)


def propose_relays(
    plan: Plan, out: Path | None, request: Request, design: Design, *, backend: str, threads: int | None
) -> Proposal:
    """Writes the table, unless no relay helps."""
    _check(plan, out, request)
    if plan.relays and not request.keep:
        log.warning(
            "The proposal takes the place of the plan's %d relay(s). Use --keep to add to them.", len(plan.relays)
        )
        plan = replace(plan, relays=[])
    study = prepare(plan)
    chosen = choose(backend, threads, study.warnings)
    if request.between:
        from .between import joint

        row, margin_db = joint(study, request.between, design, chosen)
        rows, sites = [row] if row and margin_db >= 0 else [], list[dict[str, Any]]()
        if not rows:
            short = f"the best falls {-margin_db:.1f} dB short" if row else "their radii share no ground"
            study.warnings.add(
                f"No one relay joins {' and '.join(request.between)}: {short}. "
                f"Raise {'it, or its power' if row else 'radius_km'}."
            )
    elif request.ring:
        rows, sites = rings(study, request.ring, request.level_dbm, request.out_to_km, design, chosen)
    else:
        goal = "people" if request.people else "km2"
        search = Search(request.best or 0, goal, request.candidates, request.tries or USUAL_TRIES)
        rows, sites = best_places(study, search, design, chosen), []
    if rows and out:
        kept = [{**relay.attributes, **row_of(relay)} for relay in study.plan.relays]
        write_rows(out, [*kept, *rows])
    return Proposal(rows, sites, study.warnings)
