"""The demo and the starter plan."""

from importlib.resources import files
from pathlib import Path

from ..errors import InputError


def copy_example(name: str, folder: Path) -> list[Path]:
    """Never replaces a file that differs: it may be the user's."""
    members = (files("covermap") / "examples" / name).iterdir()
    contents = {folder / file.name: file.read_bytes() for file in members}
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file. Give a folder.")
    if taken := [path.name for path, content in contents.items() if path.exists() and path.read_bytes() != content]:
        raise InputError(f"{folder} already holds {', '.join(taken)}, with other content. Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        path.write_bytes(content)
    return sorted(contents)


def write_town_demo(folder: Path) -> Path:
    from .town import write_town

    copy_example("town", folder)
    if not (folder / "ground.tif").exists():
        write_town(folder)
    return folder / "town.toml"


def write_demo(folder: Path) -> Path:
    """The demo's plan, tables and terrain.

    The terrain, in Tennessee, is Matplotlib's sample of USGS data.
    """
    from importlib.util import find_spec

    import numpy as np
    import rasterio

    from ..export.publish import written_aside

    copy_example("demo", folder)
    if not (folder / "jacksboro.tif").exists():
        # Found, not imported, which would take longer than the map.
        matplotlib = find_spec("matplotlib")
        assert matplotlib and matplotlib.origin
        samples = Path(matplotlib.origin).parent / "mpl-data" / "sample_data"
        sample = np.load(samples / "jacksboro_fault_dem.npz")
        # The sample calls its north ymin.
        (height, width), north = sample["elevation"].shape, float(sample["ymin"])
        transform = rasterio.Affine(float(sample["dx"]), 0, float(sample["xmin"]), 0, -float(sample["dy"]), north)
        with (
            written_aside(folder / "jacksboro.tif") as part,
            rasterio.open(
                part, "w", "GTiff", width, height, 1, "EPSG:4326", transform, "int16", compress="deflate"
            ) as file,
        ):
            file.write(sample["elevation"], 1)
    return folder / "demo.toml"
