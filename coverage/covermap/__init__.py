"""covermap: radio coverage maps from a table of base stations and terrain.

>>> plan = covermap.load_plan("plan.toml")
>>> covermap.run(plan).write("outputs/plan")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .version import __version__ as __version__

if TYPE_CHECKING:
    from .errors import CovermapError, InputError
    from .inputs.plan import Plan, load_plan, make_plan
    from .workflows.run import Result, run

__all__ = ["CovermapError", "InputError", "Plan", "Result", "load_plan", "make_plan", "run"]

_HOMES = {
    "errors": ("CovermapError", "InputError"),
    "inputs.plan": ("Plan", "load_plan", "make_plan"),
    "workflows.run": ("Result", "run"),
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `covermap --help` does not wait for NumPy and GDAL.
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module 'covermap' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
