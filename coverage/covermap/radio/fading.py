"""Shadow fading, fast fading and noise."""

import math
from statistics import NormalDist

import numpy as np

from ..arrays import Array, Numbers


def normal_quantile(probability: float) -> float:
    return NormalDist().inv_cdf(probability)


def probability(margin_db: Numbers, sigma_db: Numbers) -> Array:
    """The chance that log-normal shadowing leaves a margin positive. No shadowing gives a step."""
    from scipy.special import ndtr

    with_spread = ndtr(margin_db / np.maximum(sigma_db, 1e-6))
    return np.where(np.greater(sigma_db, 0), with_spread, np.greater_equal(margin_db, 0))


def shared_shadowing_nodes(correlation: float) -> tuple[int, float]:
    """Nodes on each side of zero, and their spacing, for the integral over the shadowing that sites
    share."""
    step = min(0.75, 0.9 * math.sqrt((1 - correlation) / max(correlation, 1e-9)))
    return math.ceil(5 / step), step


def probability_of_any(
    margins_db: Array,
    outdoor_db: Numbers,
    total_db: Numbers,
    correlation: float,
    spacing: tuple[int, float],
) -> Array:
    """The chance that at least one site passes.

    `margins_db` is [site][...]; indoor spread is common to all sites.
    """
    own_db = outdoor_db * math.sqrt(1 - correlation)
    shared_db = np.sqrt(np.maximum(total_db**2 - own_db**2, 0))
    count, step = spacing
    nodes = np.arange(-count, count + 1) * step
    weights = np.exp(-0.5 * nodes**2)
    all_fail = np.zeros(margins_db.shape[1:])
    for node, weight in zip(nodes, weights / weights.sum(), strict=True):
        all_fail += weight * (1 - probability(margins_db + shared_db * node, own_db)).prod(axis=0)
    return 1 - all_fail


def disc_share(edge_margin_db: float, sigma_db: float, exponent: float) -> float:
    """Jakes' formula for the share of a disc that is covered."""
    from scipy.special import erfc, log_ndtr

    a = -edge_margin_db / (sigma_db * math.sqrt(2))
    b = 10 * exponent * math.log10(math.e) / (sigma_db * math.sqrt(2))
    # In logarithms, because the exponential overflows where the error function underflows.
    inner = math.exp((1 - 2 * a * b) / b**2 + log_ndtr(-math.sqrt(2) * (1 - a * b) / b))
    return float(erfc(a) / 2 + inner)


def disc_margin_db(share: float, sigma_db: float, exponent: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(lambda margin_db: disc_share(margin_db, sigma_db, exponent) - share, -2000, 2000))


def fast_margin_db(
    kind: str,
    target: float,
    rice_k_db: float = 6.0,
    nakagami_m: float = 2.0,
) -> float:
    """The margin over the local mean power that fast fading leaves intact with probability
    `target`."""
    if kind == "none":
        return 0.0
    from scipy.special import chndtrix, gammaincinv

    if kind == "rice":
        k = 10 ** (rice_k_db / 10)
        return -10 * math.log10(chndtrix(1 - target, 2, 2 * k) / (2 * (k + 1)))
    m = nakagami_m if kind == "nakagami" else 1.0
    return -10 * math.log10(gammaincinv(m, 1 - target) / m)


def noise_dbm(bandwidth_mhz: float, noise_figure_db: float) -> float:
    return -174 + 10 * math.log10(bandwidth_mhz * 1e6) + noise_figure_db
