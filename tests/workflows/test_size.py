import math
from fractions import Fraction

import pytest

from support.commands import refuse, succeed


def size(words):
    return succeed("size", *words.split(), "--json").json


@pytest.mark.parametrize(
    ("words", "key", "expected", "within"),
    [
        ("margin", "margin_db", 10.25, 0.005),
        ("margin --edge 0.95", "margin_db", 13.16, 0.005),
        ("margin --edge 0.99", "margin_db", 18.61, 0.005),
        ("margin --edge 0.99", "radius_factor", 1.470 / 5, 0.0001),
        ("margin --edge 0.5 --sigma-db 9 --exponent 3", "area_probability", 0.7170, 0.00005),
        ("margin --area 0.9 --sigma-db 9 --exponent 3", "margin_db", 7.06, 0.005),
        ("margin --area 0.999 --sigma-db 9 --exponent 3", "margin_db", 24.42, 0.005),
        ("reuse --cluster 7", "sir_db", 18.66, 0.005),
        ("reuse --cluster 7 --sectors 3", "sir_db", 23.43, 0.005),
        ("reuse --cluster 7", "worst_sir_db", 17.27, 0.005),
        ("reuse --sir-db 18", "cluster", 7, 0),
        ("erlang --channels 30 --blocking 0.02", "traffic_erl", 21.93, 0.005),
        ("erlang --traffic-erl 10 --channels 15", "blocking", 0.0365, 0.00005),
        ("erlang --traffic-erl 21.9 --blocking 0.02", "channels", 30, 0),
        ("erlang --traffic-erl 1 --channels 2 --formula c", "blocking", 1 / 3, 1e-9),
        ("erlang --channels 2 --blocking 0.33333333 --formula c", "traffic_erl", 1, 1e-6),
        # M. K. Vepuri, thesis, Wichita State University, 2011.
        ("cdma --pole-users 230.4 --outage 0.001 --error-db 2.5", "users", 150.5, 0.05),
        ("cdma --pole-users 230.4 --outage 0.001 --error-db 2", "users", 163.3, 0.05),
        ("cdma --pole-users 230.4 --outage 0.001 --error-db 1.5", "users", 173.8, 0.05),
        ("cdma --pole-users 230.4 --outage 0.001", "users", 188.0, 0.05),
        ("cdma --pole-users 230.4 --users 94 --other-cell 1", "outage", 0.001, 0.00002),
    ],
)
def test_published_values(words, key, expected, within):
    assert size(words)[key] == pytest.approx(expected, abs=within)


@pytest.mark.parametrize(("height_m", "radius_km"), [(30, 2.15), (43, 2.55)])
def test_the_thesis_ranges(height_m, radius_km):
    found = size(
        f"range --eirp-dbm 40 --frequency-mhz 850 --height-m {height_m} --region-km2 1000 --set fading.sigma_db=0 "
        "--set propagation.model=ccir --set propagation.built_percent=20"
    )
    assert found["radius_km"] == pytest.approx(radius_km, abs=0.005)
    assert found["sites"] == pytest.approx(1000 / (2.598 * radius_km**2), abs=1.1)


def test_erlang_b_for_10000_channels_against_exact_fractions():
    terms = math.factorial(10_000)
    total = terms
    for channels in range(1, 10_001):
        terms = terms * 9900 // channels
        total += terms
    assert size("erlang --traffic-erl 9900 --channels 10000")["blocking"] == pytest.approx(
        float(Fraction(terms, total))
    )


@pytest.mark.parametrize(
    ("words", "saying"),
    [
        ("erlang --channels 5", "Give two of"),
        ("reuse --cluster 5", "1, 3, 4, 7"),
        ("margin --edge 0.9 --area 0.9", "one of"),
        ("margin --sigma-db nan", "sigma-db"),
        ("cdma --pole-users 10", "one of"),
    ],
)
def test_bad_sums(words, saying):
    refuse("size", *words.split(), saying=saying)
