"""Worked values from the sums' sources. Each is held to half of its last digit."""

import csv
import math
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from covermap.radio.sums.channel import samples
from covermap.radio.sums.channel.delay import Clusters
from support.commands import refuse, succeed

HOP = "microwave --frequency-mhz 7500 --distance-km 45 --dn1 -350 --altitude-m 80"
FAST = "fading --frequency-mhz 1800 --speed-kmh 125"
GSM = "delay" + "".join(f" --tap {3.2 * n:g},0" for n in range(6))
RAYS = "rays --frequency-mhz 900 --height-m 10 --distance-km"
STREET = "--street-m 20 --across-m 5,12"
GUARD = "erlang --channels 30 --traffic-erl 20 --handover-share 0.25 --guard"
MAST = "broadcast --frequency-mhz 600 --field-dbuv-m 20 --curve-dbuv-m 30"
SAMPLES = "samples --frequency-mhz 900 --speed-kmh 50 --out s.csv"
VALUES = {
    f"{HOP} --edition 10 --outage 0.00005": "occurrence 0.8753 margin_db 42.43 enhancement_db 14.24",
    f"{HOP} --edition 10 --outage 0.0001": "margin_db 39.42",
    f"{HOP} --edition 10 --margin-db 10": "outage 0.03464 enhancement_db None",
    f"{HOP} --outage 0.00005": "occurrence 1.2555 margin_db 44.00 enhancement_db 14.55",
    f"{HOP} --margin-db 10": "outage 0.04504",
    f"{HOP} --outage 0.04504": "margin_db 10.00",
    f"{HOP} --outage 0.7": "margin_db 0.000",
    f"{HOP} --far-altitude-m 305 --outage 0.00005": "occurrence 0.1244 margin_db 33.96 enhancement_db 12.54",
    f"{HOP} --far-altitude-m 305 --margin-db 10": "outage 0.00828",
    f"{HOP} --roughness-m 20 --outage 0.00005": "occurrence 1.3357 margin_db 44.27 enhancement_db 14.60",
    f"{HOP} --roughness-m 20 --margin-db 10": "outage 0.04711",
    "clearance --frequency-mhz 3000 --distance-km 50": "k_factor 1.342 mast_m 71.9",
    "clearance --frequency-mhz 3000 --distance-km 100": "mast_m 196.2",
    "clearance --frequency-mhz 3000 --distance-km 150": "mast_m 390.2",
    "clearance --frequency-mhz 3000 --distance-km 40 --gradient -300": "duct_m 28.6",
    "clearance --frequency-mhz 3000 --distance-km 40 --gradient -400": "duct_m 48.6",
    "clearance --frequency-mhz 3000 --distance-km 40 --gradient -500": "duct_m 68.6",
    "clearance --frequency-mhz 800 --distance-km 0.5": "fresnel_radius_m 6.84",
    "clearance --frequency-mhz 800 --distance-km 0.5 --at-km 0.1": "fresnel_radius_m 5.48",
    # J(2.74)
    "clearance --frequency-mhz 900 --distance-km 2 --obstacle-m 25": "zone 3.75 diffraction_db 21.6",
    FAST: "doppler_hz 208.47 coherence_ms 0.859 decorrelation_m 0.0637 below_probability 0.09516 "
    "crossings_per_s 149.5 fade_ms 0.636 depth_db 13.40",
    f"{FAST} --level-db 10": "below_probability 0.99995 crossings_per_s 0.0750 above_ms 0.605",
    f"{FAST} --level-db -1.5917": "below_probability 0.5000",  # the median, 1.177 σ
    f"{FAST} --rice-k-db 6": "below_probability 0.01646 crossings_per_s 17.62 fade_ms 0.934",
    f"{FAST} --nakagami-m 2": "below_probability 0.01752 crossings_per_s 38.27 fade_ms 0.458",
    f"{FAST} --level-db 40": "above_ms None fade_ms None",
    "fading --frequency-mhz 900 --speed-kmh 500 --angle-deg 20": "shift_hz 391.8",
    "delay --tap 0,0 --tap 1,0 --bandwidth-mhz 0.2": "mean_us 0.500 spread_us 0.500 coherence_90_khz 40.0 "
    "coherence_50_khz 400.0 flat_kbaud 200.0 flat True",
    f"{GSM} --bandwidth-mhz 0.2": "mean_us 8.000 spread_us 5.465 coherence_90_khz 3.66 coherence_50_khz 36.6 "
    "flat_kbaud 18.3 narrowband_khz 5.04 flat False",
    "delay --tap 0,0 --tap 11,-10": "mean_us 1.000 spread_us 3.162",
    "delay --tap 2,0 --bandwidth-mhz 100": "spread_us 0.000 flat_kbaud None flat True",
    "delay --spread-us 1 --budget-db 120 --frequency-mhz 900": "tail_us 4.605 decorrelated_khz 1.591e4 longest_us 88.4",
    "power-control --drop-db 10": "recovery_ms 13.50 overshoot_db 0.43",
    "power-control --drop-db 10 --period-ms 1.25": "recovery_ms 12.50",
    "power-control --drop-db 10 --open-loop-db 0": "recovery_ms 27.00",
    "power-control --drop-db 13": "recovery_ms 16.50",
    "split --radius-km 5 --factor 2": "radius_km 2.500 cells 4.000 power_db -12.04",
    "split --radius-km 5 --power-db 10 --exponent 3": "radius_km 10.77",
    "handover --radius-km 1 --speed-kmh 100 --delay-s 5": "margin_db 2.60",
    "handover --area-km2 4 --flows 40,10": "crossings 80.0 first_side_km 1.000 second_side_km 4.000",
    "handover --area-km2 4 --flows 40,10 --angle-deg 30": "crossings 134.8",
    "reflection --frequency-mhz 900 --grazing-deg 10 --roughness-m 0.1": "parallel 0.180 perpendicular 0.911 "
    "brewster_deg 14.48 smooth_below_m 0.240 roughness_factor 0.816",
    "reflection --frequency-mhz 900 --grazing-deg 0 --material sea": "parallel 1.000 smooth_below_m None",
    f"{RAYS} 0.1": "rays 2 path_loss_db 74.16 mean_loss_db 71.00",
    f"{RAYS} 1": "path_loss_db 96.88 mean_loss_db None",
    f"{RAYS} 10": "path_loss_db 136.41",
    f"{RAYS} 0.1 {STREET}": "rays 10 path_loss_db 70.02 mean_loss_db 66.78",
    f"{RAYS} 1 {STREET}": "path_loss_db 87.66",
    f"{RAYS} 10 {STREET}": "path_loss_db 102.45",
    "indoor --frequency-mhz 914 --distance-m 30 --floors 2 --light-walls 2 --heavy-walls 1": "path_loss_db 108.38 "
    "floors_db 18.70 walls_db 13.70 ericsson_low_db 69.63 ericsson_high_db 89.63",
    "indoor --frequency-mhz 900 --distance-m 5": "ericsson_low_db 43.98 ericsson_high_db 57.96",
    "indoor --frequency-mhz 900 --distance-m 15": "ericsson_low_db 55.28 ericsson_high_db 75.28",
    "indoor --frequency-mhz 900 --distance-m 100": "ericsson_low_db 125.00",
    "field --frequency-mhz 900 --level-dbm -100 --antenna-m 1": "field_dbuv_m 36.30 flux_dbw_m2 -109.46 "
    "voltage_dbuv 6.99 far_field_m 6.00",
    "field --frequency-mhz 1800 --field-dbuv-m 60.175 --gain-dbi 2.15": "level_dbm -80.00",
    MAST: "erp_dbm 57.05 margin_db 7.05 height_gain_db 0.00",
    f"{MAST} --receiver-m 73.55": "height_gain_db 17.7 erp_dbm 39.3",
    "reuse --cluster 7 --sectors 3 --channels 420 --near-far 10": "channels_per_sector 20 near_far_sir_db -40.00",
    "reuse --cluster 7 --near-far 20": "near_far_sir_db -52.0",
    "erlang --channels 30 --blocking 0.02 --user-erl 0.025": "users 877",
    f"{GUARD} 2": "blocking 0.02249 dropping 0.000538",
    f"{GUARD} 0": "blocking 0.00846 dropping 0.00846",
}


def size(words):
    return succeed("size", *words.split(), "--json").json


@pytest.mark.parametrize("words", VALUES)
def test_worked_value(words):
    outcome = succeed("size", *words.split(), "--json")
    expected = VALUES[words].split()
    for key, text in zip(expected[::2], expected[1::2], strict=True):
        if text.isalpha():
            assert str(outcome.json[key]) == text, key
        else:
            assert outcome.json[key] == pytest.approx(float(text), abs=10 ** Decimal(text).as_tuple().exponent / 2), key
    assert not outcome.err
    assert "NaN" not in outcome.out
    assert "Infinity" not in outcome.out


@pytest.mark.parametrize(
    ("words", "saying"),
    [
        (HOP, "one of --outage and --margin-db"),
        (f"{HOP} --outage 0.01 --edition 10 --roughness-m 5", "only 17"),
        (f"{HOP} --outage 0.01 --distance-km 500 --dn1 -900", "no answer"),
        (f"{HOP} --outage nan", "--outage"),
        ("clearance --frequency-mhz 900 --distance-km 2 --at-km 2", "between the ends"),
        (f"{FAST} --rice-k-db 3 --nakagami-m 2", "not both"),
        ("delay --tap 1", "2 numbers"),
        ("delay --tap 1,nan", "2 numbers"),
        ("delay --tap=-3,1", "delay comes first"),
        ("delay --spread-us 1 --budget-db 100", "together"),
        (f"{SAMPLES} --seconds 1 --rate-hz 80", "83.389 Hz"),
        (f"{SAMPLES} --seconds 1e6", "20,000,000 rows"),
        (f"{SAMPLES} --seconds 1 --clusters 0,5,60,20", "above 0 ns"),
        (f"{SAMPLES} --seconds 1 --plot s.gif", ".png"),
        ("power-control --drop-db 10 --open-loop-db 0 --step-db 7", "not settled"),
        ("split --radius-km 1", "one of"),
        ("handover --radius-km 0.1 --speed-kmh 100 --delay-s 5", "139 m"),
        ("handover --area-km2 4 --flows 40,0", "above 0"),
        ("handover --radius-km 1", "together"),
        (f"{RAYS} 1 --street-m 10 --across-m 5,12", "in the street"),
        (f"{RAYS} 1 --wall brick", "--street-m"),
        (f"{RAYS} 1 --ground mud", "typical"),
        ("reuse --cluster 7 --sectors 3 --channels 20", "21 sectors"),
        (f"{GUARD} 30", "more --channels"),
        (f"{GUARD} 2 --formula c", "--formula b"),
    ],
)
def test_impossible_input_is_refused(words, saying):
    refuse("size", *words.split(), saying=saying)
    assert not Path("s.csv").exists()


@pytest.mark.parametrize(
    ("words", "saying"),
    [
        (f"{HOP} --outage 0.01 --frequency-mhz 300", "from 333 MHz"),
        (f"{HOP} --outage 0.01 --distance-km 120", "up to 2,000 %"),
        (f"{HOP} --outage 0.01 --dn1 -40", "median gradient"),
        (f"{HOP} --outage 0.01 --frequency-mhz 23000", "Rain"),
        ("indoor --frequency-mhz 900 --distance-m 30 --floors 6", "as much as 4"),
        (f"{RAYS} 30", "horizon is at 18 km"),
    ],
)
def test_doubtful_input_draws_a_warning(words, saying):
    assert saying in succeed("size", *words.split()).err


def table(name):
    with open(name) as file:
        header = next(csv.reader(file))
        return dict(zip(header, np.loadtxt(file, delimiter=",").T, strict=True))


@pytest.mark.parametrize(
    ("k_db", "below", "crossings", "within"), [(None, 0.09516, 149.5, 0.06), (6, 0.01646, 17.62, 0.2)]
)
def test_a_million_samples_fade_as_the_formulas_say(k_db, below, crossings, within):
    gains = samples.clarke(10**6, 0.01, np.random.default_rng(0))
    if k_db is None:
        assert np.mean(gains[25:] * gains[:-25].conj()).real == pytest.approx(0.472, abs=0.03)
    else:
        gains = samples.with_direct_ray(gains, 10 ** (k_db / 10))
    is_faded = np.abs(gains) ** 2 < 0.1
    assert np.mean(np.abs(gains) ** 2) == pytest.approx(1, rel=0.05)
    assert is_faded.mean() == pytest.approx(below, rel=within)
    counted = np.mean(is_faded[:-1] & ~is_faded[1:]) * 100 * 208.47
    assert counted == pytest.approx(crossings, rel=within)


def test_a_short_record_is_the_start_of_a_long_one():
    short, whole = (samples.clarke(count, 0.01, np.random.default_rng(3)) for count in (700, 10_000))
    np.testing.assert_allclose(short, whole[:700], atol=1e-9)


def test_shadowing_has_its_spread_and_distance():
    shadow_db = samples.shadowing_db(10**6, 2.0, 8.0, np.random.default_rng(0))
    assert shadow_db.std() == pytest.approx(8, rel=0.02)
    assert np.corrcoef(shadow_db[10:], shadow_db[:-10])[0, 1] == pytest.approx(1 / math.e, abs=0.02)


def test_clusters_have_the_power_and_delay_of_their_times():
    random = np.random.default_rng(0)
    delay_us, power = np.hstack([Clusters(300, 5, 60, 20).draw(random) for _ in range(3000)])
    assert power.sum() / 3000 == pytest.approx(6.0, rel=0.03)
    assert 1000 * np.average(delay_us, weights=power) == pytest.approx(26, rel=0.04)


def test_the_file_of_samples():
    words = f"{SAMPLES} --seconds 100 --rate-hz 200 --tap 0,0 --tap 5,-6.0206 --rice-k-db 20"
    found = size(words)
    first = Path("s.csv").read_bytes()
    rows = table("s.csv")
    assert list(rows) == ["time_s", "tap", "delay_us", "real", "imaginary", "level_db"]
    assert found["samples"] == 20_000
    assert found["taps"] == 2
    assert found["mean_power_db"] == pytest.approx(0, abs=0.1)
    assert rows["time_s"][-1] == 99.995
    assert list(rows["delay_us"][:4]) == [0, 5, 0, 5]
    power = (rows["real"] ** 2 + rows["imaginary"] ** 2).reshape(-1, 2)
    np.testing.assert_allclose(rows["level_db"], 10 * np.log10(power.ravel()), atol=0.001)
    assert power.mean(axis=0) == pytest.approx([0.8, 0.2], rel=0.05)
    assert power[:, 0].min() > 0.3  # only the first has a direct ray
    assert power[:, 1].min() < 0.001
    assert size(words) == found
    assert Path("s.csv").read_bytes() == first
    assert size(f"{words} --random-state 1") != found
    size(f"{words} --sigma-db 8")
    assert table("s.csv")["level_db"][::2].std() == pytest.approx(8, rel=0.3)


@pytest.mark.parametrize(("drop_db", "short_db"), [(10, -2.42), (13, -4.19)])
def test_the_file_of_periods(drop_db, short_db):
    size(f"power-control --drop-db {drop_db} --out loop.csv")
    rows = table("loop.csv")
    assert rows["time_ms"][6] == 10.5
    assert rows["level_db"][6] == pytest.approx(short_db, abs=0.005)
    assert rows["time_ms"][-1] >= 100
    summed_db = rows["open_loop_db"] + rows["closed_loop_db"] - drop_db
    np.testing.assert_allclose(rows["level_db"], summed_db, atol=1e-6)
    assert drop_db != 10 or rows["level_db"][:2] == pytest.approx([-8.78, -7.61], abs=0.005)


@pytest.mark.parametrize(
    "words", [f"{SAMPLES} --seconds 0.1 --clusters 300,5,60,20", "power-control --drop-db 10", f"{RAYS} 2 {STREET}"]
)
def test_curves_are_drawn(words):
    size(f"{words} --plot curve.png")
    pixels = np.array(Image.open("curve.png").convert("RGB")).astype(int)
    assert (np.ptp(pixels, axis=2) > 100).sum() > 1000  # coloured lines


def test_the_help_groups_the_sums():
    groups = succeed("size", "--help").out.split("\n\n")
    assert any(group.startswith("Fixed links:") and "microwave" in group and "erlang" not in group for group in groups)
