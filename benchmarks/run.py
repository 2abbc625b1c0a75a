"""Times whole processes beside SPLAT! and gdal_viewshed, and sets the figures against their
targets.

It imports nothing large, because a child's peak memory starts from its parent's.
"""

import argparse
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

HERE = Path(__file__).resolve().parent
COVERMAP = [sys.executable, "-m", "covermap"]
SPLAT = ["splat", "-t", "site.qth", "-L", "1.5", "-R", "30", "-metric", "-olditm", "-N", "-ngs", "-o", "map.ppm"]
WARP = "gdalwarp -t_srs EPSG:32619 -tr 26 26 -r bilinear -te 271200 4900300 331300 4960400 N44W072.hgt utm.tif"
VIEWSHED = "gdal_viewshed -ox 301250 -oy 4930350 -oz 30 -tz 1.5 -md 30000 utm.tif view.tif"
OPTIMISERS = {"antennas": "", "channels": "--count 3 --sinr-db 9", "sites": "--add 10 --candidates candidates.csv"}
CITY_MB = 700
SEARCH_T = {"antennas": 4.5, "channels": 20, "sites": 5.5}
PEERS = {"one site, itm": "SPLAT! at 1 second", "one site": "gdal_viewshed"}
USUAL = "output.layers=[signal,best_server,coverage_probability,cells"


class Timing(NamedTuple):
    seconds: float
    peak_mb: float
    stages: dict[str, float]
    processor_s: float
    system_s: float  # the part of that which the kernel took, mostly to hand out fresh memory


def output_of(*command: Any) -> str:
    return subprocess.run(
        list(map(str, command)), check=True, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ).stdout


def timed(command: list[Any]) -> Timing:
    shutil.rmtree("out", ignore_errors=True)
    started = time.perf_counter()
    peak_mb = math.nan
    processor_s = math.nan
    system_s = math.nan
    with open("log", "w") as log, subprocess.Popen(list(map(str, command)), stdout=log, stderr=log) as process:
        if hasattr(os, "wait4"):
            _, process.returncode, usage = os.wait4(process.pid, 0)
            processor_s = usage.ru_utime + usage.ru_stime
            system_s = usage.ru_stime
            peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    seconds = time.perf_counter() - started
    summary = Path("out/summary.json")
    if process.returncode:
        sys.exit(f"{command} failed:\n{Path('log').read_text()}")
    stages = json.loads(summary.read_bytes())["stage_seconds"] if summary.exists() else {}
    return Timing(seconds, peak_mb, stages, processor_s, system_s)


def jobs(plans: Path, backend: str, turn: int, against: Path | None) -> dict[str, list[Any]]:
    one, network = (
        [*COVERMAP, "run", plans / f"{name}.toml", "--out", "out", "--backend", backend]
        for name in ("one-site", "network")
    )
    layers = f"{USUAL},sinr,rsrp,rsrq,throughput]"
    lte = [*network, "--set", layers, "--set", "defaults.technology=lte"]
    peopled = [*lte, "--set", f"area.population={Path.cwd() / 'people.tif'}"]
    curves = Path.cwd() / "curves.xlsx"
    in_little_memory = ["--set", f"{USUAL},buildings,report,project]", "--memory-mb", CITY_MB]
    peers: dict[str, list[Any]] = {"SPLAT! (T)": SPLAT, "gdal_viewshed": VIEWSHED.split()}
    peers |= {"network, earlier": [str(against), *network[len(COVERMAP) :]]} if against else {}
    return {name: command for name, command in peers.items() if shutil.which(command[0])} | {
        **{name: [*COVERMAP, "run", f"{name}.toml", *one[-4:]] for name in ("scattered", "close", "city")},
        "city, all outputs": [*COVERMAP, "run", "city.toml", *one[-4:], *in_little_memory],
        "--help": [*COVERMAP, "--help"],
        "one site": one,
        **{f"one site, {model}": [*one, "--set", f"propagation.model={model}"] for model in ("p1812", "itm")},
        "one site, p1546": [*one, "--set", "propagation.model=p1546", "--set", f"propagation.p1546_tables={curves}"],
        "one site, numpy": [*one[:-1], "numpy"],
        "network": network,
        "network, ITM": [*network, "--set", "propagation.model=itm"],
        "network, 1 thread": [*network, "--threads", 1],
        "network, 2 threads": [*network, "--threads", 2],
        "network, report": [*network, "--set", f"{USUAL},report,project]"],
        "network, SINR": [*network, "--set", f"{USUAL},sinr]"],
        "network, LTE": lte,
        "network, 3 carriers": [*lte, "--set", f"sites={Path.cwd() / 'carriers.csv'}"],
        "network, people": peopled,
        "network, traffic": [*peopled, "--set", "traffic.mbps_per_person=0.002"],
        "points": [*COVERMAP, "points", plans / "network.toml", "places.csv", "--out", "answers.csv", *one[-2:]],
        "links": [*network, "--set", f"sites={Path.cwd() / 'nodes.csv'}", "--set", "output.layers=[links]"],
        "network, cached": [*network, "--cache", "cache"],
        "network, one turned": [*network, "--cache", "cache", "--set", f"sites={Path.cwd() / f'turned-{turn}.csv'}"],
    }


def long_jobs(plans: Path, backend: str) -> dict[str, list[Any]]:
    network = [plans / "network.toml", "--out", "out", "--backend", backend]
    searches = {
        f"optimise {name}": [*COVERMAP, "optimise", name, *network, *options.split()]
        for name, options in OPTIMISERS.items()
    }
    return searches | {"host beside a GPU": beside_a_stand_in("replay")}


def beside_a_stand_in(mode: str) -> list[Any]:
    region = ["run", "region.toml", "--out", "out", "--backend", "cuda"]
    return [sys.executable, HERE / "gpu_host.py", mode, "tiles", *region]


def site_cells(plan: Path) -> int:
    return int(json.loads(output_of(*COVERMAP, "check", plan, "--json"))["job"]["site_cells"])


def print_jobs(runs: dict[str, list[Timing]], cells: dict[str, int], t_s: float) -> None:
    print(f"{'Job':22}{'s':>7}{'in T':>7}{'MB':>7}{'M cells/s':>11}  Stages (writing overlaps)")
    for name, timings in runs.items():
        middle = sorted(timings, key=lambda timing: timing.seconds)[len(timings) // 2]
        shares = ", ".join(
            f"{stage} {s / middle.seconds:.0%}" for stage, s in middle.stages.items() if s > 0.03 * middle.seconds
        )
        rate = f"{count / middle.seconds / 1e6:.1f}" if (count := cells.get(name.partition(",")[0])) else ""
        peak_mb = max(timing.peak_mb for timing in timings)
        print(f"{name:22}{middle.seconds:7.2f}{middle.seconds / t_s:7.2f}{peak_mb:7.0f}{rate:>11}  {shares}")


def print_host(runs: dict[str, list[Timing]]) -> None:
    """By Amdahl's law, from the wall time and the processor time."""
    cores = os.cpu_count() or 1
    if cores > 1 and "host beside a GPU" in runs:
        timings = sorted(runs["host beside a GPU"], key=lambda timing: timing.processor_s)
        timing = timings[len(timings) // 2]
        serial_s = max(cores * timing.seconds - timing.processor_s, 0) / (cores - 1)
        print(f"Beside a stand-in GPU the host takes {timing.processor_s:.1f} CPU s.", end=" ")
        print(f"{timing.system_s:.1f} are the system's, and about {serial_s:.1f} are serial.")


def print_peers(runs: dict[str, list[Timing]]) -> None:
    for ours, theirs in PEERS.items():
        if theirs in runs:
            ours_s = median(timing.seconds for timing in runs[ours])
            theirs_s = median(timing.seconds for timing in runs[theirs])
            print(f"{theirs} takes {theirs_s / ours_s:.2f} times as long as {ours}.")


def targets(
    runs: dict[str, list[Timing]], kernel: dict[str, Any], cells: dict[str, int], t_s: float
) -> list[tuple[str, float, str, float]]:
    def seconds(job: str, stage: str = "") -> float:
        return median(timing.stages[stage] if stage else timing.seconds for timing in runs[job])

    def processor_s(job: str) -> float:
        return median(timing.processor_s for timing in runs[job])

    def ratio(first: str, second: str) -> float:
        return float(median(times[first] / times[second] for times in kernel["rounds"]))

    rows = [
        ("one site, in T", seconds("one site") / t_s, "at most", 0.38),
        ("one site, P.1812, in T", seconds("one site, p1812") / t_s, "at most", 0.8),
        ("one site, ITM, in T", seconds("one site, itm") / t_s, "at most", 0.8),
        ("one site, P.1546, in T", seconds("one site, p1546") / t_s, "at most", 0.6),
        ("one site in a city, in T", seconds("city") / t_s, "at most", 0.8),
        ("that city within its limit, MB", runs["city, all outputs"][0].peak_mb, "at most", CITY_MB),
        ("network, in T", seconds("network") / t_s, "at most", 1.0),
        ("network, MB", max(timing.peak_mb for timing in runs["network"]), "at most", 450),
        ("network with LTE layers, in T", seconds("network, LTE") / t_s, "at most", 1.5),
        ("network with the ITM, in T", seconds("network, ITM") / t_s, "at most", 3.2),
        (
            "what a GPU leaves, in T",
            (seconds("network, 1 thread") - seconds("network, 1 thread", "compute")) / t_s,
            "at most",
            0.7,
        ),
        ("scattered against close", processor_s("scattered") / processor_s("close"), "at most", 2.5),
        ("Deygout, level against hills", ratio("deygout, level", "deygout, hills"), "at most", 1.2),
        ("delta, level against hills", ratio("delta-bullington, level", "delta-bullington, hills"), "at most", 1.2),
        (
            "kernel, M cells/s",
            kernel["cells"] / median(times["omni"] for times in kernel["rounds"]) / 1e6,
            "at least",
            25,
        ),
        (
            "two threads against one",
            seconds("network, 1 thread", "compute") / seconds("network, 2 threads", "compute"),
            "at least",
            1.8,
        ),
        ("three sectors against one", ratio("three", "one"), "at most", 1.5),
        ("twice the radius", ratio("omni", "half"), "at most", 4.6),
        ("--help, in T", seconds("--help") / t_s, "at most", 0.15),
        ("numpy, in T", seconds("one site, numpy") / t_s, "at most", 8),
        ("report and project, s", seconds("network, report") - seconds("network"), "at most", 3),
        ("LTE layers against SINR", seconds("network, LTE") / seconds("network, SINR"), "at most", 1.3),
        ("three carriers against one", seconds("network, 3 carriers") / seconds("network, LTE"), "at most", 2),
        ("traffic against none", seconds("network, traffic") / seconds("network, people"), "at most", 1.5),
        ("100,000 places, in T", seconds("points") / t_s, "at most", 2),
        ("links of 1,000 sites, in T", seconds("links") / t_s, "at most", 2.5),
        ("one turned in a live engine, in T", kernel["live_s"] / t_s, "at most", 0.06),
        ("a move to its tile, served, in T", kernel["move_s"] / t_s, "at most", 0.1),
        ("unchanged, in T", seconds("network, cached") / t_s, "at most", 0.44),
        ("one turned, in T", seconds("network, one turned") / t_s, "at most", 1.27),
    ]
    if "network, earlier" in runs:
        rows.append(
            (
                "compute against earlier",
                seconds("network", "compute") / seconds("network, earlier", "compute"),
                "at most",
                0.85,
            )
        )
    if "country" in runs:
        growth = seconds("country") / cells["country"] / (seconds("tenth") / cells["tenth"])
        rows += [
            ("country, MB", runs["country"][0].peak_mb, "at most", 2000),
            ("country against a tenth", growth, "at most", 1.3),
            *(
                (f"optimise {name}, in T", seconds(f"optimise {name}") / t_s, "at most", t)
                for name, t in SEARCH_T.items()
            ),
            ("host beside a stand-in GPU, CPU in T", processor_s("host beside a GPU") / t_s, "at most", 6),
            *((f"optimise {name}, MB", runs[f"optimise {name}"][0].peak_mb, "at most", 1500) for name in OPTIMISERS),
        ]
    return rows


def measure(
    plans: Path | None,
    backend: str,
    rounds: int,
    country: bool,
    against: Path | None,
) -> None:
    compiling = "import compileall, covermap; [compileall.compile_dir(path) for path in covermap.__path__]"
    output_of(sys.executable, "-c", compiling)  # as an install does
    output_of(sys.executable, HERE / "scenes.py", ".", *[plans] * bool(plans))
    plans = plans or Path.cwd()
    runs = defaultdict[str, list[Timing]](list)
    for command in (["srtm2sdf", "N44W072.hgt"], WARP.split()):
        if shutil.which(command[0]):
            output_of(*command)
    # Fills the caches of covermap, CuPy and the disk.
    timed(jobs(plans, backend, 0, None)["network, cached"])
    if country:
        timed(beside_a_stand_in("record"))
    longer = long_jobs(plans, backend) if country else {}
    turns_s = []
    moves_s = []
    # Round by round, so that a busy spell falls on all jobs alike.
    for turn in range(1, rounds + 1):
        for name, command in (jobs(plans, backend, turn, against) | longer).items():
            runs[name].append(timed(command))
        network = plans / "network.toml"
        turns_s.append(float(output_of(sys.executable, HERE / "live.py", network, backend)))
        served = output_of(sys.executable, HERE / "served.py", network, backend)
        moves_s.append(json.loads(served)["move_s"])
    one_site = site_cells(plans / "one-site.toml")
    cells = {"one site": one_site, "network": site_cells(plans / "network.toml")}
    for name in ("tenth", "country") if country else ():
        runs[name].append(
            timed([*COVERMAP, "run", f"{name}.toml", "--out", "out", "--backend", backend, "--memory-mb", 2000])
        )
        cells[name] = site_cells(Path(f"{name}.toml"))
    if country and shutil.which("splat-hd"):
        output_of("srtm2sdf-hd", "fine/N44W072.hgt")
        runs["SPLAT! at 1 second"].append(timed(["splat-hd", *SPLAT[1:]]))
    printed = output_of(sys.executable, HERE / "kernel.py", plans / "one-site.toml", backend)
    kernel = json.loads(printed)
    kernel |= {"live_s": median(turns_s), "move_s": median(moves_s)}

    if "SPLAT! (T)" in runs:
        t_s = median(timing.seconds for timing in runs["SPLAT! (T)"])
    else:
        t_s = math.nan
    print(f"Medians of {rounds} rounds on {os.cpu_count()} cores; kernel on {kernel['backend']}.\n")
    print_jobs(runs, cells, t_s)
    print_peers(runs)
    print_host(runs)
    print()
    for name, value, bound, limit in targets(runs, kernel, cells, t_s):
        is_met = value <= limit if bound == "at most" else value >= limit
        verdict = "not measured" if math.isnan(value) else "met" if is_met else "MISSED"
        print(f"{name:36}{value:8.2f}  {bound} {limit:<6g}{verdict}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    about_plans = "a folder with one-site.toml and network.toml; by default they are made"
    parser.add_argument("--plans", type=Path, help=about_plans)
    parser.add_argument("--backend", default="auto")
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 100), metavar="N")
    about_country = "also time thousands of sites, searches and SPLAT!-HD"
    parser.add_argument("--country", action="store_true", help=about_country)
    about_against = "the covermap command of an earlier release, to time beside this"
    parser.add_argument("--against", type=Path, help=about_against)
    options, start = parser.parse_args(), Path.cwd()
    plans = options.plans and options.plans.resolve()
    against = options.against and options.against.absolute()
    with tempfile.TemporaryDirectory(prefix="covermap-benchmark-") as folder:
        os.chdir(folder)
        try:
            measure(plans, options.backend, options.rounds, options.country, against)
        finally:
            os.chdir(start)


if __name__ == "__main__":
    main()
