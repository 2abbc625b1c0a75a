"""What it means to be served: margin, probability, best server, SINR, uplink and band.

This is their one writing in Python. kernels/sweep/tally.h is its twin.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Numbers
from . import fading

# Between two frequencies of one band, at most: 3300 and 3795 MHz are one, 1800 and 2100 are two.
BAND_RATIO = 1.15


class Need(NamedTuple):
    """What a receiver needs of a median level."""

    threshold_dbm: Numbers
    sigma_db: Numbers
    fast_margin_db: float
    target_probability: float

    @property
    def shadow_margin_db(self) -> Numbers:
        return self.sigma_db * fading.normal_quantile(self.target_probability)

    @property
    def level_dbm(self) -> Numbers:
        """The median level that just covers."""
        return self.threshold_dbm + self.fast_margin_db + self.shadow_margin_db

    def margin_db(self, signal_dbm: Numbers) -> Array:
        return np.asarray(signal_dbm - self.level_dbm)

    def over_threshold_db(self, signal_dbm: Numbers) -> Array:
        """What is left for shadowing."""
        return np.asarray(signal_dbm - (self.threshold_dbm + self.fast_margin_db))

    def probability(self, signal_dbm: Numbers) -> Array:
        return fading.probability(self.over_threshold_db(signal_dbm), self.sigma_db)

    def is_met(self, signal_dbm: Numbers) -> Array:
        return self.margin_db(signal_dbm) >= 0

    def power_dbm(self, coupling_db: Numbers) -> Array:
        """The least power that meets it over a way with this gain: for the uplink, what a handset
        must send."""
        return np.asarray(self.level_dbm - coupling_db)


def is_covered(probability: Array, target_probability: float) -> Array:
    return probability >= target_probability


def beats(level: Array, server: Numbers, best_level: Array, best_server: Array) -> Array:
    """The stronger serves. A tie goes to the lower number."""
    return np.asarray((level > best_level) | ((level == best_level) & (server < best_server)))


def picowatts(level_dbm: Numbers) -> Array:
    return np.asarray(10 ** ((level_dbm + 90) / 10))


def dbm(power_pw: Numbers) -> Array:
    return np.asarray(10 * np.log10(np.maximum(power_pw, 1e-30)) - 90)


class Channel(NamedTuple):
    """Where a sector lies in the spectrum. Sectors that agree in it interfere alike."""

    carrier: str
    label: str
    is_stated: bool = False  # the row gives the label as its `channel`
    centre_mhz: float = 0.0
    width_mhz: float = 0.0  # occupied; 0 for a row that names no technology
    subcarriers: int = 0


def shares_of(channels: Sequence[Channel]) -> Array:
    """As [victim][interferer]: the share of the interferer's power that lies in the
    victim's band."""
    spans_mhz = [(each.centre_mhz, each.width_mhz) for each in channels]
    centre_mhz, width_mhz = np.array(spans_mhz).reshape(-1, 2).T
    low_mhz, high_mhz = centre_mhz - width_mhz / 2, centre_mhz + width_mhz / 2
    overlap_mhz = np.minimum.outer(high_mhz, high_mhz) - np.maximum.outer(low_mhz, low_mhz)
    by_spectrum = np.round(overlap_mhz.clip(min=0) / np.maximum(width_mhz, 1e-9), 6)
    labels = np.array([each.label for each in channels])
    is_stated = np.array([c.is_stated for c in channels], bool)
    has_no_width = np.logical_or.outer(width_mhz == 0, width_mhz == 0)
    goes_by_label = has_no_width | np.logical_and.outer(is_stated, is_stated)
    return np.asarray(np.where(goes_by_label, labels[:, None] == labels, by_spectrum))


def sinr_db(signal_dbm: Numbers, others_pw: Numbers, noise_pw: Numbers) -> Array:
    """`others_pw` is what all other sectors put into its band, at their loads."""
    return np.asarray(signal_dbm + 90 - 10 * np.log10(others_pw + noise_pw))


def bearable_pw(signal_pw: Array, least_sinr_db: float, noise_pw: Numbers) -> Array:
    """The inverse: the most that the others may give."""
    return np.asarray(signal_pw / 10 ** (least_sinr_db / 10) - noise_pw)


def serving_carrier(
    ranks: Sequence[Array],
    covers: Sequence[Array],
    priorities: Sequence[float],
) -> Array:
    """The index of the highest carrier that covers, and else of the strongest.

    Arrays are [carrier][place]; a rank is a level in the threshold's own terms, and NaN out of
    reach.
    """
    best = np.full(ranks[0].shape, -np.inf, np.float32)
    chosen = np.zeros(ranks[0].shape, np.uint16)
    if len(set(priorities)) > 1:
        steps = np.unique(priorities, return_inverse=True)[1] + 1
    else:
        steps = np.zeros(len(priorities), int)
    for index, step in enumerate(steps):
        merit = ranks[index] + np.float32(2048 * step) * covers[index] if step else ranks[index]
        np.copyto(chosen, index, where=merit > best)
        np.fmax(best, merit, out=best)
    return chosen


def share_band(first_mhz: Numbers, second_mhz: Numbers) -> Array:
    higher_mhz = np.maximum(first_mhz, second_mhz)
    return np.asarray(higher_mhz <= BAND_RATIO * np.minimum(first_mhz, second_mhz))


def bands_of(frequencies_mhz: Sequence[float]) -> list[list[int]]:
    """The indexes in each band, from the lowest.

    A band ends at a gap between two frequencies that share none.
    """
    order = np.argsort(frequencies_mhz, kind="stable")
    rising_mhz = np.asarray(frequencies_mhz)[order]
    gaps = np.flatnonzero(~share_band(rising_mhz[:-1], rising_mhz[1:]))
    return [sorted(band.tolist()) for band in np.split(order, gaps + 1)]
