"""The new sites that cover the most, or the fewest that reach a target."""

from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from ....arrays import Array
from ....errors import Concern, InputError, option, some_of
from ....export.tables import write_csv
from ....geo.grid import Window
from ....inputs.tables import origin_of
from ....layers import nodata
from ....planning.cover import MaxCover
from ....planning.prospects import Prospects, prospects, prospects_at
from ...points.places import Given, read_places
from ..job import Optimisation, Revision
from ..scores import Score
from . import candidates

PROOFS = 6


@dataclass(frozen=True)
class Wish:
    add: int | None
    target_percent: float | None
    candidates: Any  # a table, or None
    like: str | None
    tries: int
    people: bool
    places: Any = None  # a table of them, if they are what is sought


class _Choice:
    def __init__(
        self,
        job: Optimisation,
        wish: Wish,
        found: Prospects,
        places: list[candidates.Candidate],
        customers: Given | None,
    ) -> None:
        self.job = job
        self.wish = wish
        self.found = found
        self.places = places
        self.customers = customers
        self.cover = MaxCover(found.members, found.prizes, lambda: job.is_stopping)
        self.covered, self.whole = ("covered_population", "population") if wish.people else ("covered_km2", "area_km2")
        self.unit = "people" if wish.people else "km2"
        if customers:
            self.covered = "covered_places"
            self.whole = "places"
            self.unit = "places"

    def prove(self, proposal: Revision) -> Score:
        after = self.job.prove(proposal)
        if self.customers:
            _count_places(after, self.customers)
        return after

    def ranking(self, chosen: list[int]) -> list[dict[str, Any]]:
        """Every candidate, by what it would add to today's network alone."""
        alone = self.cover.gains([])
        beside = self.cover.gains(chosen)
        changes = self.proposal(chosen).changes
        names = {at: row["site"] for (at, _), row in zip(self.cover.in_order(chosen), changes, strict=True)}
        return [
            {
                "rank": rank,
                "site": names.get(at, self.places[at][0].values["site"] if self.wish.candidates is not None else None),
            }
            | {key: self.places[at][0].values.get(key) for key in ("lat", "lon", "height_m")}
            | {"chosen": "yes" if at in names else "no", f"alone_{self.unit}": round(float(alone[at]), 4)}
            | {f"beside_the_chosen_{self.unit}": round(float(beside[at]), 4)}
            for rank, at in enumerate(np.argsort(-alone, kind="stable").tolist(), 1)
        ]

    def percent(self, score: Score) -> float:
        return float(100 * score.figures[self.covered] / max(score.figures[self.whole], 1e-12))

    def lacking(self, chosen: list[int]) -> float:
        """Of the target. With no boundary, what new sites reach is counted too."""
        figures = self.job.before.figures
        outskirts = [np.zeros(0, int), *(self.found.outskirts[j] for j in chosen)]
        whole = figures[self.whole] + self.found.prizes[np.unique(np.concatenate(outskirts))].sum()
        wanted = (self.wish.target_percent or 0) / 100 * whole
        return float(wanted - figures[self.covered] - self.cover.worth(chosen))

    def fewest(self) -> tuple[list[int], int]:
        """And how many are certainly needed."""
        cover = self.cover
        chosen = list[int]()
        while self.lacking(chosen) > 0 and len(more := cover.extended(chosen, len(chosen) + 1)) > len(chosen):
            chosen = more
        if self.lacking(chosen) > 0:
            if self.job.is_stopping:
                return chosen, 0
            figures = self.job.before.figures
            whole = (self.lacking(chosen) + figures[self.covered] + cover.worth(chosen)) / (
                self.wish.target_percent or 1
            )
            raise InputError(
                f"{option('target_percent')} {self.wish.target_percent:g} is out of reach: "
                "all the candidates together cover "
                f"{(figures[self.covered] + cover.worth(chosen)) / whole:.1f} %. Lower it, or give other candidates."
            )
        while len(chosen) > 1 and self.lacking(fewer := cover.swapped(chosen[:-1])) <= 0:
            chosen = [j for j, _ in cover.in_order(fewer)]
        least = len(chosen)
        while least > 1:
            fewer, bound = cover.bounded(cover.swapped(chosen[: least - 1]), least - 1)
            if bound < self.lacking([]) or len(chosen) - least >= 3:
                return chosen, least if bound < self.lacking([]) else self._surely_needed()
            chosen = fewer if self.lacking(fewer) <= 0 else chosen
            least = least - 1
        return chosen, least

    def _surely_needed(self) -> int:
        """As if no two candidates overlapped."""
        best_case = np.cumsum(np.sort(self.cover.gains([]))[::-1])
        return int(np.searchsorted(best_case, self.lacking([]))) + 1

    def proposal(self, chosen: list[int]) -> Revision:
        ordered = self.cover.in_order(chosen)
        sites = [self.places[candidate] for candidate, _ in ordered]
        sites = sites if self.wish.candidates is not None else candidates.renamed(self.job, sites)
        rows = [
            {key: site[0].values.get(key) for key in ("site", "lat", "lon", "height_m")}
            | {"sectors": len(site), f"gain_{self.unit}": round(gain, 4)}
            for site, (_, gain) in zip(sites, ordered, strict=True)
        ]
        added = [record for site in sites for record in site]
        ids = (record.values.get("server_id", 0) for record in self.job.kept.values())
        if last_id := max(ids, default=0):
            added = [each.copied(server_id=last_id + n) for n, each in enumerate(added, 1)]
        # More sites could move the map to another CRS, and the two maps would not be comparable.
        keys = {"area.crs": self.job.before.study.grid.crs}
        return Revision(added=added, keys=keys, changes=rows)

    def bounds(self, bound: float, after: Score) -> dict[str, float]:
        openings = self.found
        # Four standard errors, for the cells between the sample points.
        if openings.lattice.stride > 1:
            standard_error = np.sqrt(bound * (openings.prizes**2).sum() / max(openings.prizes.sum(), 1e-12))
            bound += 4 * float(standard_error)
        bound = max(self.job.before.figures[self.covered] + bound, after.figures[self.covered])
        return {f"bound_{self.covered.removeprefix('covered_')}": float(np.ceil(bound * 1e4) / 1e4)}


def _count_places(score: Score, customers: Given) -> Array:
    """Adds them to its figures, and says which are covered."""
    cols, rows = score.study.grid.from_crs(customers.lon, customers.lat)
    layers = score.engine.layers_at(customers.places._replace(cols=cols, rows=rows))
    state = layers.get("relay_extension", layers["best_server"])
    is_covered = (state > 0) & (state != nodata(state.dtype.name))
    places = int(np.isfinite(customers.lat).sum())
    score.figures.update(places=places, covered_places=int(is_covered.sum()))
    return np.asarray(is_covered)


def _choice(job: Optimisation, wish: Wish) -> _Choice:
    models = candidates.template(job, wish.like)
    study = job.before.study
    is_given = wish.candidates is not None
    if is_given:
        places = candidates.given(job, wish.candidates, models)
    else:
        places = candidates.on_high_ground(job, models, wish.people, wish.tries)
    sites = candidates.masts_of(
        job, places, origin_of(wish.candidates, "the candidates" if is_given else "high ground")
    )
    masts = [mast for own in sites for mast in own]
    window = study.grid.window
    if not study.plan.settings.area.bounds:
        window = Window.union([window, *(mast.frame.reach for mast in masts)])
    job.engine.widen(masts)
    inside = compress(masts, job.engine.are_indoors([mast.first for mast in masts]))
    indoors = {mast.first.site for mast in inside}
    if indoors and is_given:
        job.warnings.add(
            Concern.OBSTACLES,
            f"{some_of(sorted(indoors))}: inside a building, so not tried. Give them height_above_roof_m.",
        )
    is_outdoors = [own[0].first.site not in indoors for own in sites]
    places, sites = list(compress(places, is_outdoors)), list(compress(sites, is_outdoors))
    with_outskirts = wish.target_percent is not None and not study.regions
    if wish.places is None:
        customers = None
    else:
        customers = read_places(study, wish.places, None, None, job.warnings)
    if customers:
        is_open = ~_count_places(job.before, customers)
        found = prospects_at(job.engine, sites, customers.places.take(is_open))
    else:
        states = partial(job.before.store.read, "state")
        found = prospects(job.engine, sites, window, states, wish.people, with_outskirts)
    if lacking := [places[at][0].values["site"] for at in found.lacking]:
        which = some_of(lacking) if is_given else f"{len(lacking)} summit(s)"
        text = f"{which}: left out, because the terrain ends within the radius."
        job.warnings.add(Concern.SEARCH, text)
    return _Choice(job, wish, found, [places[at] for at in found.tried], customers)


def choose_sites(job: Optimisation, wish: Wish) -> dict[str, Any]:
    choice = _choice(job, wish)
    before = job.before
    more = dict[str, Any]()
    cover = choice.cover
    if wish.add:
        chosen = cover.swapped(cover.extended([], wish.add))
    else:
        chosen, more["fewest_possible"] = choice.fewest()
    if chosen and wish.add:
        chosen, bound = cover.bounded(chosen, wish.add or len(chosen))
    else:
        chosen, bound = (chosen, 0.0)
    if not chosen and not job.keeps_sites:
        raise InputError(
            "No candidate covers anything, so there is no plan to write. Check their positions and powers."
        )
    proposal = choice.proposal(chosen) if chosen else Revision()
    after = choice.prove(proposal) if chosen else before
    if wish.target_percent is not None and chosen:
        for _ in range(PROOFS):  # the search may have looked at only some cells
            if choice.percent(after) >= wish.target_percent or job.is_stopping:
                break
            chosen = cover.swapped(cover.extended(chosen, len(chosen) + 1))
            after = choice.prove(proposal := choice.proposal(chosen))
        bound = cover.bounded(chosen, len(chosen))[1]
        if choice.percent(after) < wish.target_percent:
            job.warnings.add(
                Concern.SEARCH, f"The new plan covers {choice.percent(after):.2f} %, which misses the target."
            )
    if not chosen and not job.is_stopping:
        job.warnings.add(
            Concern.SEARCH, "No candidate covers anything more." if wish.add else "The target is met already."
        )
    elif wish.add and len(proposal.changes) < wish.add and not job.is_stopping:
        few_text = f"Only {len(proposal.changes)} of the candidates add anything."
        job.warnings.add(Concern.SEARCH, few_text)
    if not choice.customers and job.keeps_sites and after.figures["area_km2"] > 1.001 * before.figures["area_km2"]:
        job.warnings.add(
            Concern.SEARCH,
            "New sites widen the area in reach, which the percentages are of. To fix it, set area.boundary.",
        )
    if job.plan.settings.fading.servers == "any":
        job.warnings.add(
            Concern.SEARCH,
            'The choice and its bound leave out what sites cover only together, by fading.servers = "any".',
        )
    more |= {} if job.is_stopping else choice.bounds(bound, after)
    columns = {"site": "Site", f"gain_{choice.unit}": f"Adds, {choice.unit.replace('km2', 'km²')}"}
    columns |= {"lat": "Latitude", "lon": "Longitude", "height_m": "Height, m", "sectors": "Sectors"}
    if ranking := choice.ranking(chosen):
        rows = (list(row.values()) for row in ranking)
        write_csv(job.publication.staging / "ranking.csv", list(ranking[0]), rows)
    more["ranking"] = ranking
    return job.finish("new sites", proposal, after, columns, **more)
