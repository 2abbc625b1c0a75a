"""What lies under the threshold never looks or sounds like service."""

import re

import pytest

from covermap.figures.legends import styled
from support.scenes import plan_of, site

LTE = site(technology="lte", bandwidth_mhz=10)  # 600 subcarriers, which is 27.8 dB


def is_grey(colour):
    parts = bytes.fromhex(colour[1:7])
    return max(parts) - min(parts) < 16


@pytest.mark.parametrize(
    ("layer", "receiver", "limits"),
    [
        ("signal", {}, [-100, -95, -85, -75, -65]),
        ("signal", {"threshold_dbm": -92}, [-92, -85, -75, -65]),
        ("signal", {"threshold_dbm": -72}, [-72, -62, -52, -42, -32]),
        ("signal", {"threshold_dbm": -131}, [-131, -121, -111, -101, -91]),
        ("signal", {"threshold_rsrp_dbm": -100}, [-72.2, -62.2, -52.2, -42.2, -32.2]),
        ("rsrp", {"threshold_rsrp_dbm": -105}, [-105, -100, -90, -80]),
        ("rsrp", {"threshold_dbm": -60}, [-87.7, -77.7, -67.7, -57.7, -47.7]),
        ("rsrp", {"threshold_rsrp_dbm": -135}, [-135, -125, -115, -105, -95]),
        ("field_strength", {"threshold_dbuv_m": 54}, [54, 64, 74, 84, 94]),
    ],
)
def test_classes_start_at_the_threshold(layer, receiver, limits):
    under, *served = styled(layer, plan_of([LTE], receiver=receiver)).shades
    assert [shade.value for shade in served] == limits
    assert is_grey(under.colour)
    assert not re.search("fair|good|excellent", under.label, re.IGNORECASE)
    assert not any(is_grey(shade.colour) for shade in served)


def test_the_users_own_classes_stand_but_are_grey_under_the_threshold():
    output = {"signal_classes_dbm": [-100, -90, -80, -70]}
    plan = plan_of([site()], receiver={"threshold_dbm": -80}, output=output)
    shades = styled("signal", plan).shades
    assert [shade.value for shade in shades[1:]] == [-100, -90, -80, -70]
    assert [is_grey(shade.colour) for shade in shades] == [True, True, True, False, False]
    assert len({shade.colour for shade in shades}) == 5
