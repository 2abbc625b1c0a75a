"""Absorption by oxygen and water vapour at sea level: 1013.25 hPa, 15 °C and 7.5 g/m³."""

import numpy as np

LOWEST_MHZ = 6000  # up to here it is under 0.01 dB a kilometre, and the models hold it
# dB a kilometre by GHz, from the line-by-line method of ITU-R P.676-12. Between them its logarithm
# is straight to 2 %. fmt: off
_DB_PER_KM = {
    6: 0.00946,
    8.6: 0.0122,
    11.1: 0.0162,
    13.3: 0.0219,
    15.1: 0.0296,
    16.4: 0.0385,
    17.5: 0.0502,
    18.7: 0.0708,
    21.1: 0.155,
    21.7: 0.178,
    22.3: 0.193,
    22.8: 0.196,
    23.4: 0.188,
    26.1: 0.123,
    27.8: 0.103,
    29.7: 0.0944,
    31.9: 0.0935,
    35.8: 0.105,
    40.5: 0.135,
    44.5: 0.185,
    47.7: 0.263,
    49: 0.321,
    50: 0.388,
    50.9: 0.49,
    51.6: 0.623,
    52.2: 0.81,
    52.8: 1.11,
    54.7: 3.63,
    55.4: 5.39,
    56.1: 7.5,
    56.7: 9.35,
    57.4: 11.2,
    58.1: 12.7,
    60: 14.8,
    60.3: 15,
    61: 15.2,
    61.7: 14.7,
    62.3: 13.4,
    62.8: 11.8,
    63.4: 9.36,
    64.1: 6.66,
    64.8: 4.5,
    66.6: 1.52,
    67.2: 1.11,
    67.7: 0.898,
    68.5: 0.691,
    69.3: 0.576,
    70.2: 0.5,
    71.4: 0.44,
    73.1: 0.391,
    75: 0.363,
    80.2: 0.342,
    87.8: 0.368,
    100: 0.458,
}
# fmt: on


def absorption_db_per_km(frequency_mhz: float) -> float:
    if frequency_mhz <= LOWEST_MHZ:
        return 0.0
    log_losses = np.log(list(_DB_PER_KM.values()))
    return float(np.exp(np.interp(frequency_mhz / 1000, list(_DB_PER_KM), log_losses)))
