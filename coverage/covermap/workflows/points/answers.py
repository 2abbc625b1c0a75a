"""The signal at many places, by exact paths."""

from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import repeat

import numpy as np

from ... import progress
from ...arrays import Array
from ...geo.grid import Window
from ...radio import fading
from ...study import budget, receivers
from ...study.land import Land, land_along
from ...study.masts import Mast
from ...study.study import Study
from ...sweep.backends import Backend
from ...sweep.donors import link_relays
from ...sweep.paths import Paths
from ...sweep.records import shared_share

SQUARE_CELLS = 2048  # places in one such square share their land
PLACES_AT_ONCE = 50_000
_HEARD = np.dtype(
    [
        ("place", "i4"),
        ("server", "i4"),
        ("signal_dbm", "f8"),
        ("spare_db", "f8"),
        ("outdoor_db", "f8"),
        ("sigma_db", "f8"),
    ]
)


@dataclass(frozen=True)
class Answers:
    """By place. A server of 0 is none."""

    server: Array
    signal_dbm: Array
    is_covered: Array
    sites_heard: Array  # that would each cover it alone
    relay: Array  # through which alone it is covered


def _heard(study: Study, backend: Backend, land: Land, mast: Mast, places: Array, at: Array) -> Array:
    """The mast's best sector at each of some places. `places` are all of them, as [lon, lat, column, row][place]."""
    settings, (cols, rows) = study.plan.settings, places[2:, at]
    paths, heard = Paths(study.scene, backend, mast, cols, rows, land=land), np.zeros(len(at), _HEARD)
    distance_m = paths.geometry.distance_m
    heard["place"], heard["spare_db"] = at, -np.inf
    heard["outdoor_db"] = settings.fading.sigma_db if land.sigma_db is None else land.at(land.sigma_db, cols, rows)
    losses_db, is_open = {}, ~receivers.is_buried(settings, paths.far_ground_m)
    for server, sector in zip(mast.servers, mast.sectors, strict=True):
        if (key := budget.path_key(sector)) not in losses_db:
            losses_db[key] = paths.loss(sector).path_loss_db
        signal_dbm = budget.budget_dbm(settings, sector) - losses_db[key] - paths.attenuation_db(sector)
        spare_db = signal_dbm - sector.threshold_dbm(settings.receiver) - budget.fast_margin_db(settings)
        wins = (spare_db > heard["spare_db"]) & (distance_m <= 1000 * sector.radius_km) & is_open
        sigma_db = np.hypot(heard["outdoor_db"], receivers.indoors(settings, sector).sigma_db)
        for name, values in (
            ("server", server),
            ("signal_dbm", signal_dbm),
            ("spare_db", spare_db),
            ("sigma_db", sigma_db),
        ):
            np.copyto(heard[name], values, where=wins)
    return heard[heard["server"] > 0]


def _all_heard(
    study: Study, backend: Backend, masts: Sequence[Mast], places: Array, here: Array
) -> list[tuple[Mast, Array]]:
    span, near = Window.around(*places[2:, here]), dict[Mast, Array]()
    for mast in masts:
        if (mast.frame.reach & span).cells:
            cols, rows = places[2:, here]
            is_near = np.hypot(cols - mast.frame.col, rows - mast.frame.row) <= mast.frame.reach_cells
            at = here[is_near]
            east_m, north_m = mast.frame.true_offsets_m(*places[2:, at])
            at = at[np.hypot(east_m, north_m) <= mast.radius_m + 1]
            near |= {mast: at} if len(at) else {}
    if not near:
        return []
    starts = np.repeat([mast.frame[:2] for mast in near], list(map(len, near.values())), axis=0).T
    heard_at: Array = np.concatenate(list(near.values()))
    land = land_along(study.scene, starts, places[2:, heard_at], backend.threads)
    with ThreadPoolExecutor(backend.threads) as pool:
        return list(
            zip(near, pool.map(partial(_heard, study, backend, land), near, repeat(places), near.values()), strict=True)
        )


def _ranked(heard: Array) -> tuple[Array, Array]:
    """By place and then from the strongest, with each row's rank at its place."""
    heard = heard[np.lexsort((heard["server"], -heard["spare_db"], heard["place"]))]
    return heard, np.arange(len(heard)) - np.searchsorted(heard["place"], heard["place"])


def _from_sites(study: Study, heard: Array, answers: Answers) -> None:
    chosen, sites = study.plan.settings.fading, [sector.site for sector in study.plan.sectors]
    site = np.unique(sites, return_inverse=True)[1]
    heard = _ranked(heard)[0]
    firsts = np.unique(heard["place"].astype(np.int64) * len(sites) + site[heard["server"] - 1], return_index=True)[1]
    heard, rank = _ranked(heard[firsts])  # each site once
    passes = fading.probability(heard["spare_db"], heard["sigma_db"]) >= chosen.target_probability
    best = heard[rank == 0]
    np.add.at(answers.sites_heard, heard["place"], passes)
    answers.server[best["place"]], answers.signal_dbm[best["place"]] = best["server"], best["signal_dbm"]
    answers.is_covered[best["place"]] = passes[rank == 0]
    if chosen.servers == "any" and chosen.correlation < 0.9999:
        margins_db = np.full((3, len(best)), -999.0)
        margins_db[rank[rank < 3], np.searchsorted(best["place"], heard["place"][rank < 3])] = heard["spare_db"][
            rank < 3
        ]
        nodes = fading.shared_shadowing_nodes(shared_share(study.scene))
        of_any = fading.probability_of_any(margins_db, best["outdoor_db"], best["sigma_db"], chosen.correlation, nodes)
        answers.is_covered[best["place"]] |= (of_any >= chosen.target_probability) & (best["outdoor_db"] > 0)


def _from_relays(study: Study, relays: Sequence[tuple[Mast, Array]], answers: Answers) -> None:
    likeliest = defaultdict[int, float](lambda: study.plan.settings.fading.target_probability)
    for mast, heard in relays:
        routes = fading.probability(heard["spare_db"], heard["sigma_db"]) * mast.donor_probability
        for place, route in zip(heard["place"].tolist(), routes.tolist(), strict=True):
            if route >= likeliest[place] and not answers.is_covered[place]:
                likeliest[place], answers.relay[place] = route, mast.servers[0]


def answer(study: Study, backend: Backend, lon: Array, lat: Array) -> Answers:
    relays = [link.mast for link in link_relays(study, study.relay_masts, backend) if link.works]
    places, count = np.array([lon, lat, *study.grid.from_crs(lon, lat)]), len(lon)
    answers = Answers(np.zeros(count, int), np.full(count, np.nan), np.zeros(count, bool), *np.zeros((2, count), int))
    on_grid = np.flatnonzero(np.isfinite(places).all(axis=0))
    squares = np.unique(places[2:, on_grid] // SQUARE_CELLS, axis=1, return_inverse=True)[1].ravel()
    order = np.argsort(squares, kind="stable")
    with progress.task(f"Answering for {count:,} place(s)", len(on_grid)) as advance:
        for square in np.split(on_grid[order], np.flatnonzero(np.diff(squares[order])) + 1) if len(on_grid) else ():
            for here in np.array_split(square, -(-len(square) // PLACES_AT_ONCE)):
                found = _all_heard(study, backend, [*study.masts, *relays], places, here)
                if direct := [heard for mast, heard in found if not mast.first.relay]:
                    _from_sites(study, np.concatenate(direct), answers)
                _from_relays(study, [pair for pair in found if pair[0].first.relay], answers)
                advance(len(here))
    return answers
