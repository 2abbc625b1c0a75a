"""The warnings of NTIA's library. None changes the loss."""

import numpy as np

from ...arrays import Array
from .reading import Reading
from .variability import Quantile

FLAGS = (  # from the lowest bit
    "the mast is under 1 m or over 1,000 m",
    "the receiver is under 1 m or over 1,000 m",
    "the frequency is under 40 MHz or over 10 GHz",
    "the path is over 1,000 km",
    "the path is over 2,000 km",
    "the path is too steep for its length",
    "the path is under 1 km",
    "the mast's horizon is steeper than 0.2 rad",
    "the receiver's horizon is steeper than 0.2 rad",
    "the mast's horizon is nearer than a tenth of a smooth Earth's",
    "the receiver's horizon is nearer than a tenth of a smooth Earth's",
    "the mast's horizon is over three times as far as a smooth Earth's",
    "the receiver's horizon is over three times as far as a smooth Earth's",
    "a percentage is extreme",
    "the surface refractivity is under 250",
)


def flags_of(path: Reading, f_mhz: float, quantile: Quantile) -> Array:
    raised = (
        *((path.heights_m < 1) | (path.heights_m > 1000)),
        not 40 <= f_mhz <= 10_000,
        path.d_m > 1e6,
        path.d_m > 2e6,
        path.d_m < 5 * np.abs(path.effective_m[0] - path.effective_m[1]),
        path.d_m < 1000,
        *(np.abs(path.angles_rad) > 0.2),
        *(path.horizons_m < 0.1 * path.smooth_horizons_m),
        *(path.horizons_m > 3 * path.smooth_horizons_m),
        max(map(abs, quantile[:3])) > 3.1,
        path.refractivity < 250,
    )
    return np.asarray(sum(holds * 2**bit for bit, holds in enumerate(raised)))
