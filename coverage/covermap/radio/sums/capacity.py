"""Traffic, frequency reuse and CDMA capacity."""

import math
from collections.abc import Iterator
from itertools import count, islice
from statistics import NormalDist

from ..fading import normal_quantile

FIRST_TIER_INTERFERERS = {1: 6, 3: 2, 6: 1}  # by sectors on a site


def _blockings(traffic_erl: float, queued: bool) -> Iterator[float]:
    """For 1, 2, 3 ... channels. The recurrence needs no factorial, so it is stable at any size."""
    blocking = 1.0
    for channels in count(1):
        blocking = traffic_erl * blocking / (channels + traffic_erl * blocking)
        if not queued:
            yield blocking
        else:
            is_overloaded = traffic_erl >= channels
            yield 1.0 if is_overloaded else blocking / (1 - traffic_erl / channels * (1 - blocking))


def erlang_blocking(traffic_erl: float, channels: int, queued: bool = False) -> float:
    """Erlang B's chance of losing a call, or with `queued` Erlang C's chance of waiting."""
    return next(islice(_blockings(traffic_erl, queued), channels - 1, None))


def erlang_channels(traffic_erl: float, blocking: float, queued: bool = False) -> int:
    blockings = _blockings(traffic_erl, queued)
    return next(n for n, found in enumerate(blockings, 1) if found <= blocking)


def erlang_traffic_erl(channels: int, blocking: float, queued: bool = False) -> float:
    from scipy.optimize import brentq

    most_erl = channels / (1 - blocking) + 1
    return float(brentq(lambda erl: erlang_blocking(erl, channels, queued) - blocking, 0, most_erl))


def guarded(
    traffic_erl: float,
    channels: int,
    guard: int,
    handover_share: float,
) -> tuple[float, float]:
    """The chances of blocking a new call and of dropping a handover, with `guard` channels kept for
    handovers.

    D. Hong and S. S. Rappaport, IEEE Trans. Veh. Technol. 35, 1986.
    """
    blocking = top = erlang_blocking(traffic_erl, channels - guard)
    for busy in range(channels - guard + 1, channels + 1):
        # The next state's weight, where those below sum to 1.
        added = top * handover_share * traffic_erl / busy
        blocking = (blocking + added) / (1 + added)
        top = added / (1 + added)
    return blocking, top


def cluster_sizes(largest: int) -> list[int]:
    side = range(math.isqrt(largest) + 1)
    return sorted({size for i in side for j in side if 0 < (size := i * i + i * j + j * j) <= largest})


def reuse_sir_db(cluster: int, exponent: float, sectors: int = 1) -> float:
    """Signal to interference at the cell's edge, with every first-tier interferer at the reuse
    distance."""
    return 10 * math.log10(math.sqrt(3 * cluster) ** exponent / FIRST_TIER_INTERFERERS[sectors])


def worst_reuse_sir_db(cluster: int, exponent: float) -> float:
    """For omnidirectional cells, with two interferers at each of D − R, D and D + R."""
    ratio = math.sqrt(3 * cluster)
    return -10 * math.log10(sum(2 * (ratio + step) ** -exponent for step in (-1, 0, 1)))


def _power_control_spread(error_db: float) -> float:
    return math.exp((error_db * math.log(10) / 10) ** 2)


def cdma_outage(users: float, pole_users: float, other_cell: float, error_db: float) -> float:
    """Uplink outage under imperfect power control (M. K. Vepuri, thesis, Wichita State University,
    2011)."""
    spread = _power_control_spread(error_db)
    load = users * (1 + other_cell)
    return NormalDist().cdf((load * math.sqrt(spread) - pole_users) / (spread * math.sqrt(load)))


def cdma_users(outage: float, pole_users: float, other_cell: float, error_db: float) -> float:
    spread = _power_control_spread(error_db)
    # A quadratic in the root of the load.
    a, b = math.sqrt(spread), -normal_quantile(outage) * spread
    return ((math.sqrt(b * b + 4 * a * pole_users) - b) / (2 * a)) ** 2 / (1 + other_cell)


def unbroken_ring(ring_km: float, relay_range_km: float, out_to_km: float) -> int | None:
    """How many relays at `ring_km` close a ring at `out_to_km`; None if none reaches that
    circle."""
    cosine = (ring_km**2 + out_to_km**2 - relay_range_km**2) / (2 * ring_km * out_to_km)
    return None if cosine >= 1 else math.ceil(math.pi / math.acos(max(cosine, -1)) - 1e-9)
