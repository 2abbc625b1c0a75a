"""Proposing where to put relays."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from ...engine import Engine, Options
from ...errors import Concern, Warnings, option, refuse, warn
from ...export.tables import write_rows
from ...inputs.plan import Plan
from ...study.study import prepare
from .proposal import Design, row_of
from .ring import rings
from .search import Search, best_places

USUAL_TRIES = 500


@dataclass(frozen=True, kw_only=True)
class RelayRequest:
    """The options of `covermap relays` that say where relays should go."""

    ring: int | None = None
    level_dbm: float | None = None
    out_to_km: float | None = None
    best: int | None = None
    between: tuple[str, str] | None = None
    people: bool = False
    candidates: Any = None  # a table
    tries: int | None = None
    keep: bool = False


class Proposal(NamedTuple):
    relays: list[dict[str, Any]]
    sites: list[dict[str, Any]]  # with a ring: how many relays would make each site's unbroken
    warnings: Warnings


def _check(plan: Plan, out: Path | None, request: RelayRequest) -> None:
    has_candidates = request.candidates is not None
    has_search_options = request.people or has_candidates or request.tries
    has_ring_options = request.level_dbm is not None or request.out_to_km
    faults = {
        f"Give one of {option('ring')}, {option('best')} and {option('between')}.": [
            request.ring,
            request.best,
            request.between,
        ].count(None)
        != 2,
        f"{option('people')}, {option('candidates')} and {option('tries')} go with {option('best')}.": not request.best
        and has_search_options,
        f"{option('level_dbm')} and {option('out_to_km')} go with {option('ring')}.": not request.ring
        and has_ring_options,
        f"Every candidate is swept, so {option('tries')} has no effect with {option('candidates')}.": has_candidates
        and request.tries,
        f"{option('people')} needs area.population in the plan.": request.people and not plan.settings.area.population,
        f"{option('out')} {out} is one of the inputs. Write the proposal to another file.": out
        and plan.reads(out, request.candidates),
        f"{option('out')} {out}: the table is CSV, so its name must end in .csv.": out and out.suffix.lower() != ".csv",
    }
    refuse(faults)


def propose_relays(
    plan: Plan, out: Path | None, request: RelayRequest, design: Design, *, backend: str, threads: int | None
) -> Proposal:
    """Writes the table, unless no relay helps."""
    _check(plan, out, request)
    if plan.relays and not request.keep:
        warn(
            Concern.RELAY,
            f"The proposal takes the place of the plan's {len(plan.relays)} relay(s). "
            f"Use {option('keep')} to add to them.",
        )
        plan = replace(plan, relays=[])
    study = prepare(plan)
    engine = Engine(study, Options(backend, threads))
    if request.between:
        from .between import joint

        row, margin_db = joint(engine, request.between, design)
        rows = [row] if row and margin_db >= 0 else []
        sites = list[dict[str, Any]]()
        if not rows:
            if row:
                short = f"the best falls {-margin_db:.1f} dB short"
            else:
                short = "their radii share no ground"
            study.warnings.add(
                Concern.RELAY,
                f"No one relay joins {' and '.join(request.between)}: {short}. "
                f"Raise {'it, or its power' if row else 'radius_km'}.",
            )
    elif request.ring:
        rows, sites = rings(engine, request.ring, request.level_dbm, request.out_to_km, design)
    else:
        tries = request.tries or USUAL_TRIES
        search = Search(request.best or 0, request.people, request.candidates, tries)
        rows = best_places(engine, search, design)
        sites = []
    if rows and out:
        kept = [{**relay.attributes, **row_of(relay)} for relay in study.plan.relays]
        write_rows(out, [*kept, *rows])
    return Proposal(rows, sites, study.warnings)
