"""Pattern files of other programs, the back half of the vertical cut, and models found in
a folder."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import covermap
from support import needs, textbook
from support.commands import succeed
from support.fuzz import FUZZ, mangled
from support.scenes import mapped, plan_of, polar, site, warned, write_plan
from support.workbooks import zipped


def across_db(angle):
    """Lopsided, so that a mirrored pattern shows."""
    angle = (angle + 180) % 360 - 180
    return min(12 * (angle / (90 if angle > 0 else 60)) ** 2, 14)


def down_db(angle, tilt=4):
    angle = (angle + 90) % 360 - 90
    if angle > 90:
        return 14 + down_db(180 - angle, tilt)
    return min(12 * ((angle - tilt) / 10) ** 2, 12)


def pairs(cut, form, angles=range(0, 360, 2)):
    return "".join(form(angle, cut(angle)) for angle in angles)


def msi(down=down_db, name="PX-65", mhz=900):
    cuts = (
        f"{title} 180\n" + pairs(cut, "{} {:.3f}\n".format)
        for title, cut in (("HORIZONTAL", across_db), ("VERTICAL", down))
    )
    return f"NAME {name}\nFREQUENCY {mhz}\nGAIN 15 dBi\n" + "".join(cuts)


def tags(**values):
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items())


def pafx_members():
    def gains(cut):
        return tags(StartAngle=-180, Step=2, Gains=pairs(cut, lambda _, db: f"{-db:.3f};", range(-180, 180, 2)))

    about = tags(
        MeasurementFrequencyMHz=900, BoresightGain=12.85, BoresightGainUnit="dBd", AntennaPatternsEntryName="a.pap"
    )
    return {
        "antenna.paf": tags(AntennaModel=tags(Name="PX-65", Patterns=tags(Pattern=about))),
        "a.pap": tags(AntennaPatterns=tags(HorizontalPattern=gains(across_db), VerticalPattern=gains(down_db))),
    }


def field(angle, loss_db):
    return f"{angle} {10 ** (-loss_db / 20):.6f}\n"


FILES = {
    "a.ant": "".join(f"{-db:.3f}\n" for db in [*map(across_db, range(360)), *map(down_db, range(-90, 270))]),
    "a.az": "0\n" + pairs(across_db, field),
    "a.el": "0 0\n" + pairs(down_db, field, range(-10, 91, 2)),
    "a.adf": "MODNUM:,PX-65\nGUNITS:,DBD/DBD\nMDGAIN:,12.85\nPATFRE:,900\n"
    + "".join(
        f"PATCUT:,{plane}\nPOLARI:,{polarity}\nNUPOIN:,180\n"
        + pairs(cut, lambda a, db: f"{a},{12.85 - db:.3f},\n", range(-180, 180, 2))
        for plane, polarity, cut in (
            ("H", "V/H", lambda _: 30),
            ("H", "V/V", across_db),
            ("V", "V/V", lambda up: down_db(-up)),
        )
    ),
    "a.txt": "Name;Gain (dBi);Pattern\nPX-65;15;2 0 0 180 "
    + " 1 0 180 ".join(pairs(cut, "{} {:.3f} ".format) for cut in (across_db, down_db))
    + "0\n",
    "a.pafx": zipped(pafx_members()),
}


def save(files):
    for name, content in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


def sector_with(antenna, tables=None, **changes):
    rows = [site(antenna=str(antenna), **{"azimuth_deg": 0} | changes)]
    plan = plan_of(rows, tables=tables or {})
    return plan.sectors[0], plan


def toward_db(sector, bearing_deg, down_deg):
    bearing, down = np.radians([bearing_deg]), np.radians([down_deg])
    return sector.antenna.attenuation_db(np.sin(bearing), np.cos(bearing), np.tan(down))[0]


@pytest.mark.parametrize("name", sorted(FILES.keys() - {"a.el"}))
def test_one_panel_in_each_format(name):
    save(FILES)
    sector, plan = sector_with(name)
    for bearing_deg, down_deg in ((0, 4), (40, 0), (-40, 8), (120, -2), (180, 10)):
        assert toward_db(sector, bearing_deg, down_deg) == pytest.approx(
            across_db(bearing_deg) + down_db(down_deg), abs=0.01
        )
    assert not plan.warnings
    assert sector.gain_dbi == pytest.approx(0 if name in ("a.ant", "a.az") else 15)


@pytest.mark.parametrize(
    ("name", "row", "gain_dbi", "losses_db"),
    [  # as the files give them, by bearing and depression
        ("other/DB413-B.ant", {}, 0, {(90, 0): 4.9, (0, 5): 9.3, (0, -5): 8.0, (180, 10): 28.3}),
        ("other/wnju-dt.az", {}, 0, {(108, 0.5): 0, (0, 0.5): 6.2, (270, 0.5): 15.92, (108, 2): 6.38}),
        ("other/TQJ-8010-9011DT0_0791.adf", {}, 10, {(0, 0): 1.53 + 0.12}),
        ("other/atoll_export.csv", {"electrical_tilt_deg": 6}, 15.69, {}),
        ("other/SV460-SF2SNM.pafx", {"frequency_mhz": 920}, 17.15, {(0, 0): 0}),
        ("80010465_0791_x_co.msi", {}, 5.25, {(180, 10): 19.4}),
    ],
)
def test_real_files(name, row, gain_dbi, losses_db):
    sector, _ = sector_with(needs.data(f"antennas/{name}"), **row)
    assert sector.gain_dbi == pytest.approx(gain_dbi)
    assert {to: toward_db(sector, *to) for to in losses_db} == pytest.approx(losses_db, abs=0.13)


def test_a_cut_from_the_zenith_is_turned():
    sector, plan = sector_with(needs.data("antennas/other/TQJ-8010-9011DT0_0791_from_zenith.msi"))
    assert toward_db(sector, 0, 0) < 2
    assert warned(plan, "zenith")


def test_behind_the_mast_the_map_follows_the_back_half(backend):
    save({"a.msi": msi(lambda angle: 8 if 164 <= angle <= 176 else down_db(angle, 0))})
    rows = [site(antenna="a.msi", azimuth_deg=0, height_m=60)]
    result = mapped(rows, backend, radius_km=1, resolution_m=10)
    plain = mapped([site(height_m=60)], backend, radius_km=1, resolution_m=10)
    bearing_deg, d = polar(result)
    off_db = plain.layers["signal"] - result.layers["signal"]
    ring = np.abs(d - 0.332) < 0.005  # 10° down
    share = np.abs(textbook.turn_deg(bearing_deg[ring], 0)) / 180
    front_db = np.interp(np.degrees(np.arctan(0.0585 / d[ring])), [8, 10], [7.68, 12])
    ahead_db = np.vectorize(across_db)(bearing_deg[ring]) + (1 - share) * front_db
    expected_db = ahead_db + share * (8 - 14)
    assert np.abs(off_db[ring] - expected_db).max() < 0.25
    assert expected_db.min() < 8.3


def test_a_narrow_null_behind_does_not_lift_the_sides():
    sector, _ = sector_with(needs.data("antennas/80010465_0791_x_co.msi"))
    # The horizontal cut is over 15 dB down there, and so is the vertical.
    assert toward_db(sector, 135, 10) > 15


def test_a_back_half_that_copies_the_front_is_no_back_lobe():
    save({"a.msi": msi(lambda angle: down_db(angle) - 14 * (90 < angle < 270))})
    assert toward_db(sector_with("a.msi")[0], 180, 4) == pytest.approx(14)


def test_splat_s_own_mounting():
    tilted = FILES["a.el"].replace("0 0", "2 250", 1)
    save({"a.az": FILES["a.az"].replace("0\n", "70\n", 1), "a.el": tilted})
    sector, plan = sector_with("a.az", azimuth_deg=None)
    # Leaning back lifts the beam.
    assert toward_db(sector, 70, 2) == pytest.approx(0, abs=0.01)
    assert not plan.warnings
    sector, plan = sector_with("a.az", azimuth_deg=10, tilt_deg=0)
    assert toward_db(sector, 10, 4) == pytest.approx(0, abs=0.01)
    assert warned(plan, "not the 70°")
    assert warned(plan, "not the 2°")


@pytest.fixture
def shelf():
    for model in ("PX-65", "PX-650"):
        for mhz, tilt in ((900, 2), (1800, 2), (1800, 6), (1800, 10)):
            name = f"{model}_{mhz:04}_{tilt:02}T"
            text = msi(lambda angle, tilt=tilt: down_db(angle, tilt), f"Maker {name}", mhz)
            save({f"shelf/{name}.msi": text})
    exported = FILES["a.txt"].replace("PX-65", "QY 1")
    save({"shelf/notes.txt": "Downloaded in May", "shelf/export.txt": exported})
    return {"antenna_folder": "shelf"}


def test_a_model_finds_its_nearest_file_and_check_shows_it(shelf):
    by_model = site("A", antenna="px-65", frequency_mhz=1842, electrical_tilt_deg=7)
    rows = [by_model, site("B", antenna="QY 1")]
    found = succeed("check", write_plan(rows, tables=shelf), "--json").json["sectors"]
    chosen = [(s["antenna"], s["electrical_tilt_deg"]) for s in found]
    assert chosen == [("PX-65_1800_06T.msi", 7), ("export.txt", 4)]
    assert warned(sector_with("PX-65", shelf, frequency_mhz=1800)[1], "least tilt")


@pytest.mark.parametrize(("model", "saying"), [("PX-6", "no model in"), ("PX", "could be PX-65, PX-650")])
def test_no_other_model_stands_in(shelf, model, saying):
    with pytest.raises(covermap.InputError, match=f"'{model}'.*{saying}"):
        sector_with(model, shelf)


def test_one_long_line_is_refused():
    save({"a.msi": "HORIZONTAL 360\n" + "1" * 9_000_000})
    with pytest.raises(covermap.InputError, match="line 2: is longer than the limit"):
        sector_with("a.msi")


@pytest.mark.parametrize("name", [*FILES, *pafx_members()])
@settings(FUZZ, max_examples=100)
@given(data=st.data())
@pytest.mark.thorough
def test_a_mangled_file_gives_a_sound_pattern_or_a_plain_error(name, data):
    members = pafx_members()
    content = (FILES | members)[name]
    content = data.draw(mangled(content if isinstance(content, bytes) else content.encode()))
    save(FILES | ({"a.pafx": zipped(members | {name: content})} if name in members else {name: content}))
    with contextlib.suppress(covermap.InputError):
        assert 0 <= toward_db(sector_with("a.pafx" if name in members else name)[0], 100, 5) < 2000
