"""A low antenna among trees or houses loses what a handset there would."""

from collections.abc import Iterable, Sequence
from copy import copy

import numpy as np

from ...arrays import Array
from ...inputs.sectors import Sector
from ...inputs.settings import Settings
from ...radio.path import ENVIRONMENTS
from ...study.receivers import Receivers, Terminal

HANDSET_M = 3.0  # an antenna this low is in the clutter, whatever that is


class Surroundings:
    """Of some antennas. `covers` gives the land cover at those that have any."""

    def __init__(
        self,
        settings: Settings,
        stands: Sequence[Sector],
        covers: Iterable[tuple[Array, Receivers]],
    ) -> None:
        environment = np.full(len(stands), len(ENVIRONMENTS))
        cover_m, self._class_db = np.zeros((2, len(stands)))
        for at, found in covers:
            environment[at] = found.environment
            self._class_db[at] = found.loss_db
            cover_m[at] = 0 if found.cover_m is None else found.cover_m
        for number, stand in enumerate(stands):
            if stand.environment:
                environment[number] = ENVIRONMENTS.index(stand.environment)
        height_m = np.array([stand.height_m for stand in stands])
        self._terminal = Terminal(settings, None, environment, cover_m, height_m)
        self.path_end_m = np.asarray(self._terminal.path_end_m())
        has_loss = (settings.clutter.loss_model != "none") | (self._class_db != 0)
        self.is_low = has_loss & ((height_m < self._terminal.clutter_m) | (height_m <= HANDSET_M))

    def loss_db(self, at: Array, frequency_mhz: float, distance_m: Array) -> Array:
        """At some of them, each with the length of its hop."""
        some = copy(self._terminal)
        some.antenna_m = np.asarray(some.antenna_m)[at]
        some.clutter_m, some.is_open = some.clutter_m[at], some.is_open[at]
        loss_db = some.loss_db(frequency_mhz, distance_m / 1000) + self._class_db[at]
        return np.asarray(self.is_low[at] * loss_db)
