"""Diffraction methods, one in each file, with a header of the same name in
kernels/radio/diffraction."""

from ..catalogue import classes_in
from ..method import Method

METHODS: dict[str, Method] = {method.name: method() for method in classes_in(__name__, __path__)}
