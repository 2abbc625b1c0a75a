"""Free space (ITU-R P.525)."""

from collections.abc import Mapping

from ...arrays import Array
from ..model import Model
from ..path import Path, free_space_db


class FreeSpace(Model):
    name = "free-space"
    needs_whole_diffraction = True
    holds_clutter = False

    def loss_db(self, path: Path) -> Array:
        return free_space_db(path.frequency_mhz, path.distance_km)

    def terms(self, path: Path) -> Mapping[str, float]:
        return {"at_1_km_db": float(self.loss_db(path))}
