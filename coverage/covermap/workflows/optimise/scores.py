"""How good a plan is, by an ordinary run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...engine import Engine, Options
from ...engine.store import Store
from ...errors import Unsaid
from ...figures.identities import Neighbours, neighbours_of
from ...figures.statistics import sums_of
from ...figures.summary import percent, summarise
from ...geo.people import people_in
from ...inputs.plan import Plan
from ...layers import of_carrier
from ...planning.prospects import BEYOND
from ...study.study import Study, prepare

GOOD = 2  # a state, beside those of planning/prospects.py
_FROM_THE_RUN = (
    "area_km2",
    "covered_km2",
    "covered_percent",
    "population",
    "covered_population",
    "relay_extension_km2",
)


@dataclass(frozen=True)
class Score:
    study: Study
    engine: Engine
    figures: dict[str, float]  # under the names that optimisation.json gives them
    store: Store  # `state`, and `hillshade` if there is terrain
    neighbours: Neighbours
    warnings: Sequence[str]
    credits: list[str]
    donors: dict[str, str]  # of the relays that work


def score(
    plan: Plan,
    options: Options,
    sinr_db: float,
    with_neighbours: bool = False,
    by_carrier: bool = False,
) -> Score:
    layers = ["sinr", "project", *["handover"] * with_neighbours]  # a project asks for the relief
    layers += ["carriers"] * (by_carrier and len(plan.carriers) > 1)
    output = plan.settings.output.model_copy(update={"layers": layers})
    study = prepare(replace(plan, settings=plan.settings.model_copy(update={"output": output})))
    engine = Engine(study, options, maps=4)
    computed = engine.map()
    summary = summarise(computed)
    study = computed.study
    store = computed.store
    good = np.zeros(2)
    on_carriers = np.zeros(2)
    numbers = range(1, len(plan.carriers) + 1) if "carriers" in layers else ()
    names = ["state", *["hillshade"] * ("hillshade" in store)]
    folder = computed.resources.scratch() if store.folder else None
    kept = Store(study.grid, dict.fromkeys(names, "uint8"), folder)
    for block in map(store.window_of, store.blocks("server")):
        servers = store.read("best_server", block)
        is_reached = servers != np.iinfo(servers.dtype).max
        is_covered = is_reached & (servers > 0)
        is_good = is_covered & (store.read("sinr", block) >= sinr_db)
        states = np.where(is_reached, is_covered + is_good.astype(np.uint8), np.uint8(BEYOND))
        kept.write("state", block, states)
        if "hillshade" in kept:
            kept.write("hillshade", block, store.read("hillshade", block))
        inside = study.regions.inside(block) if study.regions else True
        if study.people:
            people = people_in(study.people, study.grid, block)
        else:
            people = np.zeros(block.shape)
        weights = study.grid.cell_areas_km2(block), people
        good += [weight.sum(where=is_good & inside, dtype=float) for weight in weights]
        for number in numbers:
            is_good = store.read(of_carrier("sinr", number), block) >= sinr_db
            is_good &= store.read(of_carrier("best_server", number), block) > 0
            on_carriers += [weight.sum(where=is_good & inside, dtype=float) / len(numbers) for weight in weights]
    good_km2, good_people = map(float, good)
    figures = {key: summary[key] for key in _FROM_THE_RUN if key in summary}
    good_percent = percent(good_km2, summary["area_km2"])
    figures |= {"good_km2": round(good_km2, 6), "good_percent": good_percent}
    figures |= {"good_population": round(good_people, 1)} if study.people else {}
    if numbers:
        figures["carriers_good_km2"] = round(float(on_carriers[0]), 6)
        figures |= {"carriers_good_population": round(float(on_carriers[1]), 1)} if study.people else {}
    handovers_km2 = sums_of(computed).neighbours if with_neighbours else None
    neighbours = {} if handovers_km2 is None else neighbours_of(plan.sectors, handovers_km2)
    relays = summary.get("relays", ())
    donors = {relay["name"]: relay["donor"] for relay in relays if relay["works"]}
    warnings = Unsaid(summary["warnings"])
    return Score(study, engine, figures, kept, neighbours, warnings, summary["credits"], donors)
