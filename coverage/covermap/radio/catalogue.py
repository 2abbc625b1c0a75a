"""Finding the models and the diffraction methods, so that adding one takes no entry in any list."""

import pkgutil
from collections.abc import Iterable
from importlib import import_module
from typing import Any


def struct_name(stem: str) -> str:
    """two_ray.py holds the class TwoRay, and two_ray.h the struct."""
    return "".join(word.capitalize() for word in stem.split("_"))


def stem_of(kind: type) -> str:
    return kind.__module__.rpartition(".")[2]


def classes_in(package: str, folders: Iterable[str]) -> list[Any]:
    """In the order of their files' names, by which the kernels number them too."""
    stems = sorted(module.name for module in pkgutil.iter_modules(folders))
    return [getattr(import_module(f"{package}.{stem}"), struct_name(stem)) for stem in stems]
