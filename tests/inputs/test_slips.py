"""Channel numbers, and rows and values that are seldom meant."""

import re

import pytest

import covermap
from covermap.inputs.bands.channels import subcarriers_db
from support.scenes import warned
from support.tables import DEFAULTS, HEADER, ONE, THREE, as_csv, assert_three, load


def numbered(header, *cells, **sections):
    rows = "".join(f"S{at},1,2,30,55,{cell}\n" for at, cell in enumerate(cells))
    return load(f"site,lat,lon,height_m,eirp_dbm,{header}\n{rows}", **sections)


@pytest.mark.parametrize(
    ("header", "megahertz"),
    [  # from the formulas of TS 36.101, 38.104, 25.101 and 45.005
        ("DL EARFCN", {0: 2110, 1300: 1815, 3100: 2655, 6300: 806, 9410: 778, 38000: 2595, 68761: 634.5}),
        ("NR-ARFCN", {428000: 2140, 599999: 2999.995, 600000: 3000, 632628: 3489.42, 2079167: 28000.08}),
        ("uarfcnDl", {10700: 2140, 3011: 942.2, 4385: 877, 437: 1937.5, 1007: 871.5}),
        ("BCCH", {0: 935, 62: 947.4, 975: 925.2, 128: 869.2, 885: 1879.8}),
        ("arfcn,technology", {"1300,4G": 1815, "1300,WCDMA": 1835, "600,DCS": 1822.8, "600,GSM1900": 1947.8}),
    ],
)
def test_channel_numbers(header, megahertz):
    found_mhz = [sector.frequency_mhz for sector in numbered(header, *megahertz).sectors]
    assert found_mhz == list(megahertz.values())


@pytest.mark.parametrize(
    ("header", "cell", "saying"),
    [
        ("earfcn", 19300, "uplink channel of band 3.*1300"),
        ("earfcn", 60305, "in no LTE band"),
        ("nr_arfcn", 3279166, "in no NR band"),
        ("gsm_arfcn", 600, r"1822\.8 MHz.*1947\.8 MHz"),
        ("arfcn", 1300, "any technology"),
        ("earfcn", "1300.5", "whole channel number"),
    ],
)
def test_a_doubtful_number_is_refused(header, cell, saying):
    with pytest.raises(covermap.InputError, match=f"row 2: {header} = .*{saying}"):
        numbered(header, cell)


def test_two_numbers_of_one_carrier_interfere():
    assert len({sector.channel for sector in numbered("earfcn", 2175, 66661).sectors}) == 1


def test_a_row_s_number_outranks_the_default_and_its_frequency_outranks_the_number():
    with_default = numbered("earfcn", 1300, defaults={"frequency_mhz": 900})
    assert with_default.sectors[0].frequency_mhz == 1815
    assert numbered("bcch", 600, defaults={"band": 1900}).sectors[0].frequency_mhz == 1947.8
    plan = numbered("earfcn,frequency_mhz", "1300,800")
    assert plan.sectors[0].frequency_mhz == 800
    assert plan.sectors[0].channel == "1300"
    assert warned(plan, "another band")


def test_subcarriers():
    found = [
        subcarriers_db(*carrier)
        for carrier in (("lte", 800, 10), (None, 1800, 20), ("nr", 3500, 100), ("nr", 28e3, 100))
    ]
    assert found == pytest.approx([27.78, 30.79, 35.15, 28.99], abs=0.005)


NETWORK = "site,sector,lat,lon,height_m,frequency_mhz,power_dbm,azimuth_deg,vbw,etilt,bandwidth_mhz\n" + "".join(
    f"S{at},{n},{44.3 + 0.02 * at:.2f},-71.3,30,900,43,{20 + 120 * n},7,{2 + n},0.2\n"
    for at in range(5)
    for n in range(3)
)


@pytest.mark.parametrize(
    ("meant", "typed", "saying"),
    [
        (",43,", ",80,", "in watts"),
        (r"(S2,1,.*,43,)140", r"\1", "row 9: with no azimuth"),
        ("azimuth_deg", "HSR", "'HSR' is the azimuth"),
        (r",7,(\d)", r",7,-\1", "points up"),
        (r",0\.2\n", ",200\n", "bandwidth_khz"),
        (r"(S4,\d,)44", r"\g<1>41", "S4 lies far"),
        (r"(S\d,2,.*,30),900", r"\1,2600", "network.band_mhz"),
        (r",43,(\d)(\d)\d?,", r",43,\1.\2,", "radians"),
    ],
)
def test_a_slip_draws_one_warning(meant, typed, saying):
    plan = load(re.sub(meant, typed, NETWORK))
    assert len(plan.warnings) == 1
    assert warned(plan, saying)
    assert not load(NETWORK).warnings


def test_scattered_sites_are_not_far_off():
    chain = "site,lat,lon\n" + "".join(f"S{n},{40 + 1.1 * n},{n}\n" for n in range(10))
    assert not load(chain, defaults=DEFAULTS).warnings


@pytest.mark.parametrize(
    "last", ["Total,,132.9,-213.9,90,2700,165,420", "合计,3,,,,,,", ",,132.9,-213.9,90,2700,165,420"]
)
def test_a_row_of_totals_is_left_out(last):
    plan = load(THREE + last)
    assert_three(plan)
    assert warned(plan, "row 5", "totals")


def test_a_site_may_be_called_total():
    assert len(load(THREE + "Total,1,44.31,-71.3,30,900,55,0").sectors) == 4


def test_a_whole_row_behind_a_comment_mark_is_named():
    assert warned(load(ONE + "# 2 Tank,1,44.31,-71.3,30,900,55\n"), "row(s) 3", "comments")
    assert not load(ONE + "# surveyed in May, by car\n").warnings


def test_a_dash_for_a_number_is_an_empty_cell():
    plan = load(as_csv([*HEADER, "tilt"], ["A", 1, 1, 2, 30, 900, 55, "-", "NULL"]))
    assert plan.sectors[0].antenna.azimuth_deg is None


def test_a_fault_of_many_rows_is_said_once():
    too_low = [[f"S{n}", 1, 1, 2, -n, 900, 55, 0] for n in range(300)]
    rows = [*too_low, ["Z", 1, 1, 2, 30, "ninety", 55, 0]]
    with pytest.raises(covermap.InputError) as caught:
        load(as_csv(HEADER, *rows))
    assert len(caught.value.faults) == 301
    assert len(str(caught.value).splitlines()) == 3
    assert "299 more rows" in str(caught.value)
    assert "ninety" in str(caught.value)


def test_a_position_far_outside_its_grid():
    sections = {"defaults": DEFAULTS, "tables": {"crs": 2056}}
    assert warned(load("site,x,y\nA,1200000,2600000\n", **sections), "EPSG:2056", "changed places")
    assert not load("site,x,y\nA,2600000,1200000\n", **sections).warnings
