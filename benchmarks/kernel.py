"""The sweep alone, on one core or the GPU, as JSON. Usage: kernel.py PLAN BACKEND"""

import json
import sys
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial

import covermap
from covermap.inputs.settings import Terrain
from covermap.study.keeper import Keeper
from covermap.study.study import prepare
from covermap.sweep import backends, records, tallies

ROUNDS = 9


def sweeper(plan: covermap.Plan, backend: backends.Backend) -> tuple[Callable[[], float], int]:
    study = prepare(plan)
    land = Keeper(study.scene, 2).under(study.masts, study.grid.window)
    stage = records.make_stage(plan.settings, land, study.masts)
    tile = tallies.make_tile(study.scene, stage, study.grid.window, study.masts)
    sweeps = records.sweeps_of(tile, study.masts)

    def sweep(sweeper: backends.Sweeper) -> float:
        with closing(sweeper.open(tile, sweeps)) as work:
            for _ in range(2):  # the first pass pays for fresh memory
                started = time.perf_counter()
                for patch in work.sweep(sweeps):
                    work.to_host(patch)  # waits for a GPU
            return time.perf_counter() - started

    return partial(backend.run, sweep), study.site_cells


def main(path: str, name: str) -> None:
    plan = covermap.load_plan(path)
    backend = backends.choose(name, 1)
    omni = plan.sectors[0]
    sectors = [
        replace(omni, sector=str(n), antenna=replace(omni.antenna, azimuth_deg=120 * n, vertical_beamwidth_deg=10))
        for n in range(3)
    ]
    cases = {
        "omni": [omni],
        "half": [replace(omni, radius_km=omni.radius_km / 2)],
        "one": sectors[:1],
        "three": sectors,
    }
    sweepers = {case: sweeper(replace(plan, sectors=chosen), backend) for case, chosen in cases.items()}
    for method in ("deygout", "delta-bullington"):
        # Free space takes the whole diffraction, so level ground cannot be passed over.
        changes = {"propagation.diffraction": method, "propagation.model": "free-space", "area.resolution_m": 52}
        sweepers[f"{method}, hills"] = sweeper(covermap.load_plan(path, changes), backend)
        level = covermap.load_plan(path, changes)
        no_terrain = level.settings.model_copy(update={"terrain": Terrain()})
        level = replace(level, settings=no_terrain, files={})
        sweepers[f"{method}, level"] = sweeper(level, backend)
    rounds = [{case: sweep() for case, (sweep, _) in sweepers.items()} for _ in range(ROUNDS)]
    print(json.dumps({"backend": f"{backend.name} ({backend.detail})", "cells": sweepers["omni"][1], "rounds": rounds}))


if __name__ == "__main__":
    main(*sys.argv[1:])
