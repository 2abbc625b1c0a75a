import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

import covermap
from support import needs, textbook
from support.fuzz import FUZZ, mangled
from support.scenes import link, mapped, plan_of, polar, site, warned


def msi(points=360, gain="15 dBi", tilt_deg=4):
    """The parabolic pattern, 65° by 10°, with its peak turned 20° to the right."""
    angles = np.arange(points) * 360 / points
    lines = ["NAME Test", "MAKE", "FREQUENCY 900", f"GAIN {gain}", "TILT ELECTRICAL"]
    for cut, peak_deg, width_deg in (("HORIZONTAL", 20, 65), ("VERTICAL", tilt_deg, 10)):
        losses_db = np.minimum(12 * (textbook.turn_deg(angles, peak_deg) / width_deg) ** 2, 30)
        values = (f"{a:.1f} {loss:.3f}" for a, loss in zip(angles, losses_db, strict=True))
        lines += [f"{cut} {points}", *values]
    return "\n".join(lines) + "\n"


def row_with(content, **changes):
    Path("panel.msi").write_bytes(content if isinstance(content, bytes) else content.encode())
    panel = {"antenna": "panel.msi", "azimuth_deg": 100, "eirp_dbm": None, "power_dbm": 35}
    return site(**panel | changes)


FORMS = {
    "plain": msi(),
    "decimal commas, tabs and CRLF": msi().replace(".", ",").replace(" ", "\t").replace("\n", "\r\n"),
    "720 points": msi(720),
    "slightly negative": msi().replace("20.0 0.000", "20.0 -0.02"),
    "dBd": msi(gain="12.85 dBd"),
    "no unit": msi(gain="12.85"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_pattern_shapes_the_map(backend, form):
    result = mapped([row_with(FORMS[form])], backend)
    bearing_deg, d = polar(result)
    across_db = 12 * (textbook.turn_deg(bearing_deg, 120) / 65) ** 2
    off_db = across_db + 12 * ((textbook.depression_deg(d) - 4) / 10) ** 2
    error_db = result.layers["signal"] - (50 - textbook.urban_hata_db(d) - np.minimum(off_db, 30))
    # The cuts are read linearly between whole degrees.
    assert np.nanmax(np.abs(error_db[d > 0.2])) < 0.06
    assert warned(result, "taken as dBd") == (form == "no unit")


@pytest.mark.parametrize(("stated_deg", "beam_deg"), [(None, 4), (4, 4), (7, 7)])
def test_tilt_in_the_file_counts_once(stated_deg, beam_deg):
    plan = plan_of([row_with(msi(), azimuth_deg=340, electrical_tilt_deg=stated_deg)])
    terms = link(plan, 0, 2000)
    assert terms["antenna_attenuation_db"] == pytest.approx(
        12 * ((textbook.depression_deg(2) - beam_deg) / 10) ** 2, abs=0.04
    )


REAL = {  # gain in dBi, from each file's header
    "80010465_0791_x_co.msi": 5.25,
    "AMB4520R8v06_1845_M45_04T_y1.msi": 19.02,
    "B800A065-18-4E.pln": 15.75,
    "LTE-L_1960MHz_P1.txt": 3.43,
    "SV460-SF2SNM_0920_00T.msi": 17.15,
    "aw3939_3600_T0.msi": 11.1,
}


@pytest.mark.parametrize("name", REAL)
def test_vendors_files(backend, name):
    content = needs.data(f"antennas/{name}").read_bytes()
    across, down = (
        np.array([line.split() for line in content.decode("latin-1").partition(cut)[2].splitlines()[1:361]], float).T
        for cut in ("HORIZONTAL", "VERTICAL")
    )
    row = row_with(content)
    assert plan_of([row]).sectors[0].gain_dbi == pytest.approx(REAL[name])

    # Ahead and behind the loss is the vertical cut's, and on the beam's own cone it is the
    # horizontal cut's.
    plan = plan_of([row])
    for ahead_m in (-500, -150, 150, 500):
        east_m = ahead_m * np.sin(np.radians(100))
        north_m = ahead_m * np.cos(np.radians(100))
        terms = link(plan, east_m, north_m, backend)
        down_deg = textbook.depression_deg(abs(ahead_m) / 1000)
        expected_db = np.interp(down_deg if ahead_m > 0 else 180 - down_deg, *down, period=360)
        is_apart = ahead_m > 0 and abs(across[1, 0] - down[1, 0]) > 0.05
        expected_db += (across[1, 0] - down[1].min()) * is_apart
        assert terms["antenna_attenuation_db"] == pytest.approx(expected_db, abs=0.1)
    cuts_agree = abs(across[1, 0] - down[1, 0]) < 0.05
    tilt_deg = 0 if cuts_agree else plan.sectors[0].describe()["electrical_tilt_deg"]
    high = site(height_m=1.5 + 1000 * np.tan(np.radians(tilt_deg)))
    both = (row | {"height_m": high["height_m"]}, high)
    shaped, plain = (mapped([each], backend, radius_km=1.1, resolution_m=10) for each in both)
    bearing_deg, d = polar(shaped)
    expected_db = np.interp(bearing_deg - 100, *across, period=360)
    off_db = plain.layers["signal"] - 50 + 35 + REAL[name] - shaped.layers["signal"]
    is_ahead = np.abs(textbook.turn_deg(bearing_deg, 100)) < 150
    ring = (np.abs(d - 1) < 0.002) & (expected_db < 15) & is_ahead
    assert np.ptp((off_db - expected_db)[ring]) < 0.1


@pytest.mark.parametrize(
    ("old", "new", "saying"),
    [
        ("\n3.0 0.821", "\n3.0 x", "line 10: .*angle and an attenuation"),
        ("\n3.0 0.821", "\n3.0 -8", "line 10: .*positive numbers"),
        ("\n3.0 0.821", "", "line 6: HORIZONTAL announces 360 points, but 359"),
        ("15 dBi", "high", "line 4: GAIN"),
        ("VERTICAL", "HORIZONTAL", "line 367: a second"),
    ],
)
def test_a_broken_file_is_refused_with_its_line(old, new, saying):
    with pytest.raises(covermap.InputError, match=f"panel.msi: {saying}"):
        plan_of([row_with(msi().replace(old, new))])


@FUZZ
@given(mangled(msi(12).encode()))
@pytest.mark.thorough
def test_a_mangled_file_gives_a_sound_pattern_or_a_plain_error(content):
    with contextlib.suppress(covermap.InputError):
        pattern = plan_of([row_with(content)]).sectors[0].antenna.pattern
        assert np.isfinite(pattern.horizontal_db + pattern.vertical_db).all()
        assert pattern.horizontal_db.min() >= 0
