"""Echoes: a channel's taps, their spread, and the bandwidth that it leaves flat.

The rules of thumb are from T. S. Rappaport, Wireless Communications, 2002, section 5.4.
"""

import math
from typing import NamedTuple

import numpy as np

from ....arrays import Array

DECAY_TIMES = 10  # rays later than this many are left out


class Taps(NamedTuple):
    delay_us: Array
    power: Array  # linear

    def mean_us(self) -> float:
        return float(np.average(self.delay_us, weights=self.power))

    def spread_us(self) -> float:
        late_us = self.delay_us - self.delay_us[0]  # so that taps of one delay give exactly 0
        squares = (late_us - np.average(late_us, weights=self.power)) ** 2
        variance = np.average(squares, weights=self.power)
        return math.sqrt(variance)


def rates_khz(spread_us: float, error_db: float) -> dict[str, float | None]:
    """With no spread there is no limit."""
    per_spread = {
        "coherence_90_khz": 1 / 50,
        "coherence_50_khz": 1 / 5,
        "flat_kbaud": 0.1,
        "narrowband_khz": math.sqrt(3) / (2 * math.pi * 10 ** (error_db / 20)),  # to each side of the carrier
    }
    return {name: 1000 * share / spread_us if spread_us else None for name, share in per_spread.items()}


def tail_us(spread_us: float) -> float:
    """Where an exponential profile is 20 dB down."""
    return math.log(100) * spread_us


def decorrelated_khz(spread_us: float) -> float:
    """Where its correlation, 1 / √(1 + (2π σ Δf)²), is 0.01."""
    return 1000 * math.sqrt(100**2 - 1) / (2 * math.pi * spread_us)


def longest_echo_us(budget_db: float, frequency_mhz: float) -> float:
    """Feher's bound: the time that free space takes to spend the budget."""
    return 10 ** (budget_db / 20) / (4 * math.pi * frequency_mhz)


class Clusters(NamedTuple):
    """Indoor taps (A. A. M. Saleh and R. A. Valenzuela, IEEE J. Sel. Areas Commun. 5, 1987)."""

    cluster_gap_ns: float
    ray_gap_ns: float
    cluster_decay_ns: float
    ray_decay_ns: float

    def mean_count(self) -> float:
        clusters = 1 + DECAY_TIMES * self.cluster_decay_ns / self.cluster_gap_ns
        return clusters * (1 + DECAY_TIMES * self.ray_decay_ns / self.ray_gap_ns)

    def draw(self, random: np.random.Generator) -> Taps:
        def arrivals_ns(gap_ns: float, decay_ns: float) -> Array:
            """One at 0, then a Poisson process."""
            last_ns = DECAY_TIMES * decay_ns
            return np.append(0, random.uniform(0, last_ns, random.poisson(last_ns / gap_ns)))

        delays_ns, powers = [], []
        for start_ns in arrivals_ns(self.cluster_gap_ns, self.cluster_decay_ns):
            into_ns = arrivals_ns(self.ray_gap_ns, self.ray_decay_ns)
            delays_ns.append(start_ns + into_ns)
            powers.append(np.exp(-start_ns / self.cluster_decay_ns - into_ns / self.ray_decay_ns))
        order = np.argsort(np.concatenate(delays_ns))
        return Taps(np.concatenate(delays_ns)[order] / 1000, np.concatenate(powers)[order])
