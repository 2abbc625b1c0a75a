"""Maximum coverage: the N sets that hold the most weight, and a bound that no N can pass.

The bound is a mixed-integer program over the cuts of Nemhauser and Wolsey (1981), taken region by
region: no choice covers more of a region than a set S does, plus what each chosen candidate alone
adds to S.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ..arrays import Array

FEW = 30  # candidates, up to which the search goes on until it has proved its choice
ROUNDS_FOR_FEW, ROUNDS = 200, 5
NODES_FOR_FEW, NODES = 100_000, 30
REGIONS_FOR_FEW, REGIONS = 300, 100


class MaxCover:
    def __init__(
        self,
        members: list[Array],
        weights: Array,
        is_stopping: Callable[[], bool],
    ) -> None:
        """`members` has each candidate's points, and is emptied.

        Points of the same candidates become one group.
        """
        marks = np.zeros(len(weights), np.uint64)
        random_marks = np.random.default_rng(0).bit_generator.random_raw(len(members))
        for points, mark in zip(members, random_marks, strict=True):
            marks[points] += mark
        covered = np.flatnonzero(marks)
        kinds, groups = np.unique(marks[covered], return_inverse=True)
        firsts = np.full(len(kinds), len(weights))
        np.minimum.at(firsts, groups, covered)
        group_led = np.full(len(weights), -1, np.int32)  # by each point that is the first of one
        group_led[firsts] = np.arange(len(kinds))
        self.weights = np.bincount(groups, weights[covered])
        self.is_stopping = is_stopping
        self.sets = [own[own >= 0] for own in map(group_led.take, members)]
        members.clear()

    def times_covered(self, chosen: Sequence[int]) -> Array:
        groups = np.concatenate([[], *(self.sets[j] for j in chosen)]).astype(int)
        return np.bincount(groups, minlength=len(self.weights))

    def worth(self, chosen: Sequence[int]) -> float:
        return float(self.weights.sum(where=self.times_covered(chosen) > 0))

    def gains(self, chosen: Sequence[int]) -> Array:
        left = self.weights * (self.times_covered(chosen) == 0)
        return np.array([left[groups].sum() for groups in self.sets])

    def extended(self, chosen: Sequence[int], count: int) -> list[int]:
        """Greedily, for as long as anything is gained."""
        chosen = list(chosen)
        while len(chosen) < count and (gains := self.gains(chosen)).max(initial=0) > 0:
            chosen.append(int(gains.argmax()))
        return chosen

    def swapped(self, chosen: Sequence[int]) -> list[int]:
        """Until no swap of one candidate for another gains."""
        chosen = list(chosen)
        settled = 0
        while settled < len(chosen) and not self.is_stopping():
            leaving = chosen.pop(0)
            gains = self.gains(chosen)
            is_better = gains.max() > gains[leaving] * (1 + 1e-9)
            chosen.append(int(gains.argmax()) if is_better else leaving)
            settled = 1 if is_better else settled + 1
        return chosen

    def in_order(self, chosen: Sequence[int]) -> list[tuple[int, float]]:
        """The most useful first, each with what it adds to those before it."""
        waiting = sorted(chosen)
        left = self.weights.copy()
        ordered = []
        while waiting:
            best = max(waiting, key=lambda j: left[self.sets[j]].sum())
            ordered.append((best, float(left[self.sets[best]].sum())))
            waiting.remove(best)
            left[self.sets[best]] = 0
        return [(candidate, gain) for candidate, gain in ordered if gain > 0]

    def _cuts(self, chosen: Sequence[int], regions: Array, count: int) -> tuple[Array, Array]:
        """By region: what the chosen cover, and what each candidate would add."""
        left = self.weights * (self.times_covered(chosen) == 0)
        added = [np.bincount(regions[groups], left[groups], count) for groups in self.sets]
        return np.bincount(regions, self.weights - left, count), np.column_stack(added)

    def bounded(self, chosen: list[int], count: int) -> tuple[list[int], float]:
        """The best choice known, which may be a better one than that given, and the bound."""
        size = len(self.sets)
        is_few = len(self.sets) <= FEW
        regions, parts = self._regions(REGIONS_FOR_FEW if is_few else REGIONS)
        scale = max(self.worth(chosen), 1e-12)
        tried = [[], chosen]
        cuts = [self._cuts(each, regions, parts) for each in tried]
        reachable = self.weights * (self.times_covered(range(size)) > 0)
        totals = cuts[0][0] + np.bincount(regions, reachable, parts)
        bound = min(totals.sum(), np.sort(cuts[0][1].sum(axis=0))[-count:].sum())
        is_choice = np.arange(size + parts) < size
        for _ in range(ROUNDS_FOR_FEW if is_few else ROUNDS):
            if self.is_stopping() or bound <= self.worth(chosen) * (1 + 1e-7):
                break
            rows = sparse.vstack(
                [sparse.hstack([sparse.csr_array(-added / scale), sparse.eye_array(parts)]) for _, added in cuts]
            )
            solved = milp(
                -1.0 * ~is_choice,
                constraints=[
                    LinearConstraint(rows, ub=np.concatenate([held for held, _ in cuts]) / scale),
                    LinearConstraint(is_choice.astype(float), ub=count),
                ],
                integrality=is_choice,
                bounds=Bounds(0, np.concatenate([np.ones(size), totals / scale])),
                options={"node_limit": NODES_FOR_FEW if is_few else NODES, "mip_rel_gap": 0 if is_few else 0.002},
            )
            if solved.x is None:
                break
            bound = min(bound, -solved.mip_dual_bound * scale)
            found = np.flatnonzero(solved.x[:size] > 0.5).tolist()
            if found in tried:
                break
            chosen = max(chosen, self.swapped(found), key=self.worth)
            tried.append(found)
            cuts.append(self._cuts(found, regions, parts))
        return chosen, max(bound, self.worth(chosen))

    def _regions(self, most: int) -> tuple[Array, int]:
        """Groups go together if the same two candidates, among the largest, cover them: then the
        cuts are tight."""
        order = np.argsort([self.weights[groups].sum() for groups in self.sets])
        first, second = np.zeros((2, len(self.weights)), np.int64)
        for candidate in order.tolist():
            groups = self.sets[candidate]
            second[groups] = first[groups]
            first[groups] = candidate + 1
        pairs, which = np.unique(first * (len(order) + 1) + second, return_inverse=True)
        is_large = np.argsort(np.argsort(-np.bincount(which, self.weights), kind="stable")) < most
        keys = np.where(is_large, pairs, -(pairs // (len(order) + 1)))
        kinds, regions = np.unique(keys, return_inverse=True)
        return regions[which], len(kinds)
