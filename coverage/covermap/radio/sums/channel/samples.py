"""Fading as a series in time: Clarke's spectrum (Bell Syst. Tech. J. 47, 1968), and shadowing."""

import math

import numpy as np

from ....arrays import Array

FEWEST_CYCLES = 100  # of the largest Doppler shift; a shorter record would have too coarse a spectrum
SHADOW_DISTANCE_M = 20.0


def clarke(count: int, cycles_per_sample: float, random: np.random.Generator) -> Array:
    """Rayleigh fading of unit mean power."""
    length = max(count, math.ceil(FEWEST_CYCLES / cycles_per_sample))
    last_bin = length * cycles_per_sample
    bins = np.arange(-math.ceil(last_bin), math.ceil(last_bin) + 1)
    upper, lower = (np.arcsin(np.clip((bins + side) / last_bin, -1, 1)) for side in (0.5, -0.5))
    normals = (random.normal(size=len(bins)) + 1j * random.normal(size=len(bins))) / math.sqrt(2)
    amplitudes = np.sqrt((upper - lower) / math.pi) * normals
    if length > count:  # some 200 bins, summed for just the samples that are kept
        turns = 2j * math.pi * np.arange(count) / length
        return np.asarray(np.polyval(amplitudes[::-1], np.exp(turns)) * np.exp(bins[0] * turns))
    spectrum = np.zeros(length, complex)
    np.add.at(spectrum, bins % length, amplitudes)
    return np.fft.ifft(spectrum, norm="forward")


def with_direct_ray(gains: Array, k: float) -> Array:
    """Rice fading."""
    return (gains + math.sqrt(k)) / math.sqrt(k + 1)


def shadowing_db(count: int, step_m: float, sigma_db: float, random: np.random.Generator) -> Array:
    """Normal in dB, with a correlation that falls exponentially (M. Gudmundson, Electron.

    Lett. 27, 1991).
    """
    from scipy.signal import lfilter

    kept = math.exp(-step_m / SHADOW_DISTANCE_M)
    fresh_db = sigma_db * random.normal(size=count)
    fresh_db[1:] *= math.sqrt(1 - kept**2)
    return np.asarray(lfilter([1], [1, -kept], fresh_db))
