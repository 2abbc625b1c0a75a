"""The search for aims: each sector in turn takes its best setting, given the others.

Covered area under a floor is charged at a price that rises from pass to pass. So a sector may give
up some that another can win back more cheaply.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Sequence
from itertools import product

import numpy as np

from .. import progress
from ..study import budget
from . import Effort
from .aims import TODAY, Aim, Aims
from .signals import Signals, Stakes

FORBIDDEN = 1e6  # a price that nothing pays for
PRICES = (0.5, 1, 2, 6, FORBIDDEN, FORBIDDEN)
# Levels in a pass, up to which every combination of a sector's settings is tried.
JOINT_WORK = 60_000_000
SETTLED = 0.002  # a large network's search ends with a pass that gains a smaller share
MOST_STARTS = 12
Outcome = Callable[[Aim], tuple[float, float]]


class Descent:
    def __init__(
        self,
        effort: Effort,
        signals: Signals,
        aims: dict[int, Aims],
        least_gain_share: float,
    ) -> None:
        self.effort = effort
        self.signals = signals
        self.aims = aims
        couplings = signals.couplings
        self.chosen = dict.fromkeys(aims, TODAY)
        self.was_good, self.was_covered = signals.states()
        self.good = float(couplings.prizes @ self.was_good)
        self.covered_km2 = float(couplings.areas_km2 @ self.was_covered)
        self.floor_km2 = self.start_km2 = self.covered_km2
        self.per_km2 = float(couplings.prizes.sum() / couplings.areas_km2.sum())
        # A change must gain a share of what a sector covers, and more than chance would among
        # sample points.
        each_km2 = max(self.covered_km2, 0.1 * couplings.areas_km2.sum()) / len(couplings.views)
        chance_km2 = 2 * couplings.areas_km2.mean() * (couplings.lattice.stride > 1)
        self.least_gain: float = self.per_km2 * max(least_gain_share * each_km2, chance_km2, 1e-9)
        self.work = sum(math.prod(own.shape) * len(couplings.views[index].points) for index, own in aims.items())
        self.best = dict(self.chosen)
        self.best_worth = self.good

    def outcomes(self, index: int) -> Outcome:
        """With what its turn does to the other carriers on its panel.

        Their points are not its own, so they add up.
        """
        own = self._outcomes_alone(index)
        others = [(self._outcomes_alone(other), self.chosen[other]) for other in self.aims[index].partners]

        def outcome(aim: Aim) -> tuple[float, float]:
            of_partners = (theirs((aim[0], tilt, boost)) for theirs, (_, tilt, boost) in others)
            each = [own(aim), *of_partners]
            return sum(good for good, _ in each), sum(covered_km2 for _, covered_km2 in each)

        return outcome if others else own

    def _outcomes_alone(self, index: int) -> Outcome:
        aims = self.aims[index]
        settings = self.signals.settings
        budgets_dbm = [budget.budget_dbm(settings, sector) for sector in aims.tilted]
        stakes: Stakes = self.signals.stakes(index, max(budgets_dbm) + max(aims.boosts_db))
        view = stakes.view
        angles = {}
        known = dict[Aim, tuple[float, float]]()

        def outcome(aim: Aim) -> tuple[float, float]:
            if aim not in known:
                antenna = aims.antenna(aim)
                if (facing := (antenna.azimuth_deg, antenna.tilt_deg)) not in angles:
                    angles[facing] = antenna.angles_deg(view.east_m, view.north_m, view.down_m)
                budget_dbm = budgets_dbm[aim[1]] + aims.boosts_db[aim[2]]
                levels_dbm = view.gain_db - antenna.toward_db(*angles[facing]) + budget_dbm
                known[aim] = stakes.outcome(levels_dbm)
            return known[aim]

        return outcome

    def _cost(self, aim: Aim) -> float:
        """The climb, and a little for each setting, so that none is changed in passing."""
        return self.least_gain * (aim != TODAY) * (0.5 + 0.5 * sum(map(bool, aim)))

    def best_move(self, index: int, price: float) -> tuple[float, Aim, Outcome]:
        """What it is worth, and the aim."""
        outcome = self.outcomes(index)
        now = self.chosen[index]
        shape = self.aims[index].shape
        others_km2 = self.covered_km2 - outcome(now)[1]

        def worth(aim: Aim) -> float:
            good, covered_km2 = outcome(aim)
            short_km2 = max(self.floor_km2 - others_km2 - covered_km2 - 1e-9, 0)
            return good - price * self.per_km2 * short_km2 - self._cost(aim) + 1e-9 * (aim == now)

        best = max((now, TODAY), key=worth)
        last = None
        if self.work <= JOINT_WORK:
            best = max(product(range(shape[0]), range(shape[1]), range(shape[2])), key=worth)
        while best != last:
            last = best
            best = max(((best[0], tilt, best[2]) for tilt in range(shape[1])), key=worth)
            best = max(((turn, best[1], best[2]) for turn in range(shape[0])), key=worth)
            best = max(((best[0], best[1], boost) for boost in range(shape[2])), key=worth)
        return worth(best) - worth(now), best, outcome

    def take(self, index: int, aim: Aim, outcome: Outcome | None = None) -> bool:
        if aim == (now := self.chosen[index]):
            return False
        outcome = outcome or self.outcomes(index)
        self.good += outcome(aim)[0] - outcome(now)[0]
        self.covered_km2 += outcome(aim)[1] - outcome(now)[1]
        turned = {other: (aim[0], *self.chosen[other][1:]) for other in self.aims[index].partners if aim[0] != now[0]}
        for each, own in {index: aim, **turned}.items():
            self.chosen[each] = own
            self.signals.change(each, self.aims[each].sector(own))
        return True

    def keep_if_best(self) -> None:
        worth = self.good - sum(map(self._cost, self.chosen.values()))
        if self.covered_km2 >= self.floor_km2 - 1e-6 and worth > self.best_worth:
            self.best = dict(self.chosen)
            self.best_worth = worth

    def restore(self, chosen: dict[int, Aim]) -> None:
        for index, aim in chosen.items():
            self.take(index, aim)

    def visit(self, indexes: Iterable[int], price: float) -> bool:
        """Says whether anything moved."""
        has_moved = False
        for index in self.effort.random.permutation(list(indexes)).tolist():
            if self.effort.is_stopping:
                return False
            if self.take(index, *self.best_move(index, price)[1:]):
                has_moved = True
                self.keep_if_best()
        return has_moved

    @property
    def changed(self) -> list[int]:
        return [index for index, aim in self.chosen.items() if aim != TODAY]

    @property
    def climbs(self) -> int:
        """The panels that change."""
        return len({min([index, *self.aims[index].partners]) for index in self.changed})

    def add_greedily(self, most: int) -> None:
        """Gains shrink as neighbours change, so only the top of the list needs working
        out again."""
        waiting = [(-math.inf, index) for index, aim in self.chosen.items() if aim == TODAY]
        while waiting and self.climbs < most and not self.effort.is_stopping:
            index = heapq.heappop(waiting)[1]
            gain, aim, outcome = self.best_move(index, FORBIDDEN)
            if waiting and gain < -waiting[0][0]:
                heapq.heappush(waiting, (-gain, index))
            elif self.take(index, aim, outcome):
                self.keep_if_best()

    def raise_floor(self, floor_km2: float) -> None:
        today = dict.fromkeys(self.aims, TODAY)
        self.floor_km2, self.best, self.best_worth = floor_km2, today, -math.inf
        self.keep_if_best()

    def noise_km2(self) -> float:
        """The standard error of the change in covered area, from looking only at some cells."""
        couplings = self.signals.couplings
        flipped_km2 = couplings.areas_km2[self.signals.states()[1] != self.was_covered]
        return float(np.sqrt((flipped_km2**2).sum() * (1 - couplings.lattice.stride**-2)))

    def gains(self, index: int) -> tuple[float, float]:
        """What undoing this change alone would lose."""
        outcome = self._outcomes_alone(index)
        now = outcome(self.chosen[index])
        then = outcome(TODAY)
        return now[0] - then[0], now[1] - then[1]


def settle(descent: Descent, most: int | None, prices: Sequence[float]) -> None:
    with progress.task("Aiming the antennas", len(prices)) as advance:
        for number, price in enumerate(prices):
            if most:
                descent.add_greedily(most)
            was_good = descent.good
            has_moved = descent.visit(descent.changed if most else descent.aims, price)
            advance(1)
            is_settled = not has_moved or (
                descent.work > JOINT_WORK and 0 <= descent.good - was_good < SETTLED * was_good
            )
            if is_settled and descent.covered_km2 >= descent.floor_km2 and (number or not most):
                return


def search(descent: Descent, most: int | None) -> None:
    """A small network is searched again from other starts, since single moves can get stuck."""
    effort = descent.effort
    today = dict(descent.chosen)
    settle(descent, most, PRICES)
    starts = min(int(2 * JOINT_WORK / descent.work), MOST_STARTS)
    with progress.hushed():
        if descent.covered_km2 < descent.floor_km2 - 1e-6 or starts:
            descent.restore(today)
            settle(descent, most, [FORBIDDEN] * 4)
        for _ in range(0 if effort.is_stopping else starts):
            shaken = effort.random.permutation(list(today))[: most or len(today)].tolist()
            aims = {index: effort.random.integers(descent.aims[index].shape).tolist() for index in shaken}
            changed = {index: (turn, tilt, boost) for index, (turn, tilt, boost) in aims.items()}
            descent.restore(today | changed)
            settle(descent, most, PRICES)
    descent.restore(descent.best)
