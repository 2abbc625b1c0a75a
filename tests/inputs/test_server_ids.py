"""Ids that last while sites come and go."""

import json
from pathlib import Path

import pytest

from support.commands import succeed
from support.scenes import layer, mapped, site, value_at, warned

LAYERS = {"layers": ["signal", "best_server", "cells", "sinr", "handover", "report", "project"]}


@pytest.mark.parametrize("largest", [412, 200_000_000])
def test_every_output_uses_the_table_s_ids(backend, largest):
    ids = {"A/1": largest, "B/1": 7, "C/1": 30}
    rows = [site(name[0], 1500 * n, server_id=ids[name]) for n, name in enumerate(ids)]
    result = mapped(rows, backend, output=LAYERS)
    plain = mapped([row | {"server_id": None} for row in rows], backend, output=LAYERS)
    assert [value_at(result, "best_server", 1500 * n, 0) for n in range(3)] == list(ids.values())
    assert {row["name"]: row["server_id"] for row in result.summary["sectors"]} == ids
    assert [row["area_km2"] for row in result.summary["sectors"]] == [
        row["area_km2"] for row in plain.summary["sectors"]
    ]
    cells = layer(result.write("own"), "cells")
    assert dict(zip(cells["name"], cells["server_id"], strict=True)) == ids
    assert result.warnings == plain.warnings
    succeed("diff", plain.write("plain"), "own", "--out", "change")
    assert json.loads(Path("change/summary.json").read_text("utf-8"))["server_changed_km2"] == 0


@pytest.mark.parametrize(
    ("second", "saying"),
    [(5, "duplicate"), (0, "from 1 to"), (2.5, "whole number"), ("", "next free id is 6")],
)
def test_a_bad_id_is_named_and_the_table_still_maps(second, saying):
    result = mapped([site(server_id=5, enabled="no"), site("B", 900, server_id=second)])
    assert warned(result, "row 2", saying, "attribute")
    assert [sector["server_id"] for sector in result.summary["sectors"]] == [1]


def test_a_column_of_text_stays_an_attribute():
    assert warned(mapped([site(server_id="nms-01")]), "server_id", "attribute")
