"""covermap: radio coverage maps from a table of base stations and terrain.

>>> plan = covermap.load_plan("plan.toml")
>>> covermap.run(plan).write("outputs/plan")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .version import __version__ as __version__

if TYPE_CHECKING:
    from .errors import CancelledError, CovermapError, InputError
    from .inputs.plan import Plan, load_plan, make_plan
    from .workflows.api import calibrate, diff, link, points, propose_relays
    from .workflows.live import Engine
    from .workflows.optimise import optimise_antennas, optimise_channels, optimise_pci, optimise_sites
    from .workflows.result.stored import open_result
    from .workflows.run import Result, run

__all__ = [
    "CancelledError",
    "CovermapError",
    "Engine",
    "InputError",
    "Plan",
    "Result",
    "calibrate",
    "diff",
    "link",
    "load_plan",
    "make_plan",
    "open_result",
    "optimise_antennas",
    "optimise_channels",
    "optimise_pci",
    "optimise_sites",
    "points",
    "propose_relays",
    "run",
]

_HOMES = {
    "errors": ("CancelledError", "CovermapError", "InputError"),
    "workflows.live": ("Engine",),
    "inputs.plan": ("Plan", "load_plan", "make_plan"),
    "workflows.api": ("calibrate", "diff", "link", "points", "propose_relays"),
    "workflows.optimise": ("optimise_antennas", "optimise_channels", "optimise_pci", "optimise_sites"),
    "workflows.run": ("Result", "run"),
    "workflows.result.stored": ("open_result",),
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `covermap --help` does not wait for NumPy and GDAL.
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module 'covermap' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
