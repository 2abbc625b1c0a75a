from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..limits import DEFAULTS
from . import common


def calibrate(
    plan: common.PlanPath,
    drive: Annotated[
        Path, Argument(metavar="DRIVE", help="The drive test: lat, lon, site, and rx_dbm or path_loss_db.")
    ],
    out: common.Out,
    nearest_m: Annotated[
        float, common.ranged("nearest_m", help="Leave out readings nearer than this to their site.")
    ] = DEFAULTS["nearest_m"],
    floor_dbm: Annotated[
        float | None, Option(help="The receiver's floor; by default found where readings pile up.")
    ] = None,
    block_m: Annotated[
        float, common.ranged("block_m", help="The side of the blocks that are held out together.")
    ] = DEFAULTS["block_m"],
    indoors: Annotated[bool, Option("--indoors", help="The readings were taken inside buildings.")] = False,
    backend: common.Backend = "auto",
    threads: common.Threads = None,
    sets: common.Sets = None,
) -> None:
    """Fit the model to a drive test, and say how good it then is."""
    from ..workflows.calibration import calibrate as fit
    from ..workflows.calibration.findings import choice_text, next_site_text

    found = fit(
        common.read_plan(plan, sets),
        drive,
        out,
        nearest_m=nearest_m,
        floor_dbm=floor_dbm,
        block_m=block_m,
        indoors=indoors,
        backend=backend,
        threads=threads,
    )
    before = found["before"]
    after = found["after"]
    far_m = found["cross_validation"]["far_block_m"]
    common.print_pairs(
        [
            ("Held-out error", " ".join(next_site_text(found))),
            ("", f"{after['cv_rmse_db']:.2f} dB RMS near the roads driven, on blocks of {block_m:g} m"),
            ("", f"{after['cv_rmse_far_db']:.2f} dB RMS away from them, on blocks of {far_m:g} m"),
            *([("Model", choice_text(found))] if found["model_choice"]["cv_rmse_far_db"] else []),
            ("In-sample error", f"{after['rmse_db']:.2f} dB RMS"),
            ("Before tuning", f"{before['rmse_db']:.2f} dB RMS, bias {before['bias_db']:+.2f} dB"),
            ("Readings", f"{found['points']:,} used, {sum(found['left_out'].values()):,} left out"),
            *((key, str(value)) for key, value in found["tuned"].items()),
            ("Results", str(out)),
        ]
    )
