"""Measured losses, each with the terms of its exact path."""

from dataclasses import dataclass, fields, replace

import numpy as np

from ...arrays import Array
from ...radio.models import MODELS

FEWEST_READINGS = 10


@dataclass(frozen=True)
class DriveTest:
    """Arrays with one entry for each reading. Losses are path losses."""

    server: Array
    site: Array
    sector: Array
    lon: Array
    lat: Array
    east_m: Array  # from the site
    north_m: Array
    distance_m: Array
    frequency_mhz: Array
    code: Array  # of the land cover
    measured_db: Array
    is_level: Array  # whether the log gave a level, and not the loss itself
    planned_db: Array  # by the plan as it is
    fixed_db: Array  # the model, and the losses of land cover and clutter
    diffraction_db: Array  # before its weight
    is_whole: Array  # whether the model takes the whole diffraction
    free_space_db: Array
    by_depth: Array  # what each decibel more of `depth_db` adds
    others_db: (
        # [reading][candidate]: its own fixed_db, diffraction_db, free_space_db, its loss untuned,
        # by_depth
        Array
    )

    def __len__(self) -> int:
        return len(self.server)

    def __getitem__(self, chosen: Array) -> "DriveTest":
        return DriveTest(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def untuned_db(self, candidate: int) -> Array:
        return self.others_db[:, candidate, 3]

    def under(self, candidate: int, model: str) -> "DriveTest":
        fixed_db, diffraction_db, free_space_db, _, by_depth = self.others_db[:, candidate].T
        is_whole = np.full(len(self), MODELS[model].needs_whole_diffraction)
        return replace(
            self,
            fixed_db=fixed_db,
            diffraction_db=diffraction_db,
            free_space_db=free_space_db,
            is_whole=is_whole,
            by_depth=by_depth,
        )
