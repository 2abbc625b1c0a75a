"""High ground near what is still to be covered."""

import math

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..geo.grid import Window

SQUARES = 3000  # the map is cut into about this many, and the highest ground of each is considered
NEIGHBOURHOOD_M = 1500


def square_side(allowed: Array) -> int:
    return max(math.ceil(math.sqrt(np.count_nonzero(allowed) / SQUARES)), 1)


def summits(ground_m: Array, prize: Array, allowed: Array, cell_m: float, height_m: float) -> Array:
    """Rows of [row, column], best first: those with the most to gain nearby, and the best view over
    it."""
    side = square_side(allowed)
    height, width = allowed.shape
    shape = -(-height // side), -(-width // side)
    near = np.zeros(shape)
    mean_m = np.zeros(shape)
    found = {}
    for square in Window(0, 0, width, height).blocks(side):
        here = square.within(Window(0, 0, 0, 0))
        at = (square.top // side, square.left // side)
        heights_m = np.nan_to_num(ground_m[here])
        near[at] = prize[here].sum()
        mean_m[at] = heights_m.mean()
        if allowed[here].any():
            summit = np.where(allowed[here], heights_m, -1e9).argmax()
            row, col = np.unravel_index(summit, square.shape)
            found[at] = square.top + row, square.left + col
    spread = NEIGHBOURHOOD_M / (side * cell_m)
    near = ndimage.gaussian_filter(near, spread, mode="constant")
    around_m = ndimage.gaussian_filter(mean_m, spread)
    promise = {at: near[at] * math.sqrt(height_m + max(ground_m[cell] - around_m[at], 0)) for at, cell in found.items()}
    order = sorted(found, key=lambda at: -promise[at])
    return np.array([found[at] for at in order], int).reshape(-1, 2)
