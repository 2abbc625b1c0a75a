"""An ordinary run says little, and a warning is about something that the user can change."""

import json
from pathlib import Path

import pytest

from covermap.sweep.cuda import setup
from support.commands import succeed
from support.scenes import mapped, position, site, warned, write_plan

SUBURB = {"environment": "suburban"}


@pytest.mark.parametrize("trade", [None, "cellular", "fixed", "repeater", "mesh"])
def test_a_starter_draws_no_warning(trade):
    succeed("init", "start", *(["--for", trade] if trade else []))
    printed = succeed("run", "start/plan.toml", "--out", "out", "--set", "area.resolution_m=200")
    assert "Warning" not in printed.err
    assert json.loads(Path("out/summary.json").read_bytes())["covered_km2"] > 10


def test_the_cells_beside_a_mast_are_an_assumption():
    result = mapped([site()], propagation=SUBURB, receiver={"threshold_dbm": -70})
    assert not result.warnings
    assert "100.0 % of the covered area is nearer" in result.summary["assumptions"]["Validity"]


@pytest.mark.parametrize(
    ("row", "receiver", "words"),
    [
        ({"height_m": 12}, {}, "mast 30–200 m, by B at 12 m"),
        ({"frequency_mhz": 2600}, {}, "frequency 150–2000 MHz, by B at 2600 MHz"),
        ({}, {"height_m": 14}, "receiver.height_m = 14"),
    ],
)
def test_what_is_outside_a_models_range_is_named(row, receiver, words):
    result = mapped([site(), site("B", 500, **row)], propagation=SUBURB, receiver=receiver)
    assert warned(result, words, kind="validity")


def test_distance_warns_only_if_a_real_share_of_the_covered_area_is_too_far():
    def of(eirp_dbm):
        return mapped([site(eirp_dbm=eirp_dbm)], radius_km=25, resolution_m=250, propagation={"environment": "open"})

    assert not of(45).warnings
    assert warned(of(70), "validity", "36.0 % of the covered area", "A/1")  # 1 - (20 / 25)²


@pytest.mark.parametrize("has_card", [False, True])
def test_a_missing_gpu_is_explained_only_where_there_is_a_card(has_card, tmp_path, monkeypatch):
    for name, (vendor, kind) in {
        "a": ("0x8086", "0x030000"),
        "b": ("0x10de", "0x030200" if has_card else "0x0c0330"),
    }.items():
        (tmp_path / "pci" / name).mkdir(parents=True)
        (tmp_path / "pci" / name / "vendor").write_text(f"{vendor}\n")
        (tmp_path / "pci" / name / "class").write_text(f"{kind}\n")
    monkeypatch.setattr(setup, "PCI_DEVICES", tmp_path / "pci")
    monkeypatch.setattr(setup, "driver_version", lambda: 0)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    assert ("NVIDIA" in succeed("run", write_plan([site()])).err) == has_card


def test_link_begins_with_a_verdict_and_keeps_the_inner_terms_for_those_who_ask():
    def said(plan, *more):
        place = "{},{}".format(*position(2000, 0))
        return succeed("link", plan, "--sector", "A", "--to", place, *more).out

    # Urban Hata loses 137.0 dB here, and 90 % of places need 10.25 dB over the threshold.
    strong = said(write_plan([site()]))
    assert strong.startswith("Covered: -87.0 dBm arrives, with 2.7 dB to spare.")
    weak = said(write_plan([site(eirp_dbm=40)]))
    assert weak.startswith("Not covered: -97.0 dBm arrives, which is 7.3 dB short.")
    plan = write_plan([site()], propagation={"model": "itm"})
    assert "horizon" not in said(plan).lower()
    assert "horizon" in said(plan, "--verbose").lower()


def test_a_warning_has_a_kind_wherever_it_is_shown():
    plan = write_plan([site()], radius_km=1, fading={"rice_k_db": 3})
    printed = succeed("run", plan, "--out", "out", "--cache", "kept")
    for _ in range(2):  # the second summary comes from the cache
        summary = json.loads(Path("out/summary.json").read_bytes())
        assert summary["warning_kinds"] == ["idle-key", "assumed", "reach"]
        assert all(f"[{kind}]\n" in printed.err for kind in summary["warning_kinds"])
        printed = succeed("run", plan, "--out", "out", "--cache", "kept")
    assert warned(mapped([site()], radius_km=1), "A/1", kind="reach")
