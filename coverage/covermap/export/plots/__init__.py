"""Pictures drawn with Matplotlib."""

from pathlib import Path

from ...errors import InputError


def check_picture(plot: Path | None) -> None:
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
        raise InputError(f"--plot {plot}: the name must end in .png, .svg, .pdf or .jpg.")
