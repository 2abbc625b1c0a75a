"""Names for the NumPy types that the package passes around."""

from importlib import import_module
from types import ModuleType
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Numbers: TypeAlias = Array | float


def compiled() -> ModuleType | None:
    """The compiled helpers, unless covermap was installed with no compiler, or for a newer CPU."""
    try:
        native = import_module("covermap._native")
    except ImportError:
        return None
    return native if native.widths() else None
