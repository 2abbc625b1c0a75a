from ..errors import InputError
from . import common

_SHOWN = (
    "name",
    "lat",
    "lon",
    "height_m",
    "frequency_mhz",
    "eirp_dbm",
    "azimuth_deg",
    "beamwidth_deg",
    "tilt_deg",
    "electrical_tilt_deg",
    "antenna",
    "model",
    "radius_km",
)


def check(
    plan: common.PlanPath,
    as_json: common.Json = False,
    sets: common.Sets = None,
    memory_mb: common.MemoryMb = None,
) -> None:
    """Read every input, list every fault, and show the sectors as understood and the size of the
    job."""
    from ..workflows.check import check as check_plan

    try:
        found = check_plan(common.read_plan(plan, sets), memory_mb)
    except InputError as error:
        if as_json:
            common.print_json({"ok": False, "faults": error.faults})
        raise
    if as_json:
        return common.print_json(found)
    for table, rows in (("sites", found["sectors"]), ("relays", found["relays"])):
        if table in found["columns"]:
            common.say(f"Columns of {table}:")
            meanings = found["columns"][table].items()
            common.print_pairs([(f"  {header}", meaning) for header, meaning in meanings])
            print()
            common.print_table(rows, _SHOWN, 100)
            print()
    for fault in found["skipped_rows"]:
        common.say(f"Skipped: {fault}")
    job = found["job"]
    common.print_pairs(
        [
            (
                "Sectors",
                (
                    f"{len(found['sectors']):,}, "
                    f"with {len(found['relays']):,} relays and {len(found['disabled']):,} disabled rows"
                ),
            ),
            ("Grid", f"{job['width']:,} × {job['height']:,} cells in {job['crs']}"),
            ("Work", f"{job['site_cells'] / 1e6:,.1f} million site-cells"),
            *([("Links", f"{job['link_pairs']:,} pairs of masts")] if job["link_pairs"] else []),
            *([("Ray tracing", f"about {job['tracing_seconds']:,} s on the CPU")] if job["tracing_seconds"] else []),
            ("Memory", f"about {job['memory_mb']:,} MB, with a limit of {job['memory_limit_mb']:,} MB"),
            ("Disk", f"about {job['disk_mb']:,} MB, and {job['scratch_disk_mb']:,} MB more while it runs"),
            ("Faults", f"none; {len(found['warnings'])} warning(s)"),
        ]
    )
