"""Median path-loss models, one in each file, with a header of the same name in
kernels/radio/models."""

from ..catalogue import classes_in
from ..model import Model

MODELS: dict[str, type[Model]] = {model.name: model for model in classes_in(__name__, __path__)}
