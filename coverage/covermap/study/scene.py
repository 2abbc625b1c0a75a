"""All that is needed, besides the masts, to compute any part of a map."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..geo.grid import Grid
from ..geo.landcover import LandCover
from ..geo.obstacles import ObstacleSource
from ..geo.sources import Source
from ..geo.terrain import TerrainSource
from ..inputs.settings import Settings
from ..layers import RASTERS, RELAY_OUTPUTS, kind_of, of_carrier
from ..radio.antenna import Antenna
from ..radio.clutter import HEIGHT_GAIN

OF_ALL_CARRIERS = {
    "hillshade",
    "sea",
    "line_of_sight",
    "least_height",
    "serving_carrier",
    "relay_server",
    *RELAY_OUTPUTS,
}
_BY_CARRIER = {"sinr", "rsrq", "throughput", "user_throughput", "handover", "runner_up"}


@dataclass(frozen=True)
class Scene:
    """It is small enough to send to workers."""

    settings: Settings
    grid: Grid
    terrain: TerrainSource | None
    land_cover: LandCover | None
    obstacles: ObstacleSource | None = None
    # The layers to compute, with their types. Besides those that are published there are `server`
    # (the strongest sector, covered or not), `runner_up`, `relay_server`, and `sea`, which is 1 or
    # nodata.
    layers: Mapping[str, str] = field(default_factory=dict)
    server_ids: Array | None = None  # the user's own ids, by server, for `best_server` alone
    carriers: Sequence[str] = ()  # the plan's, in the order of their numbers
    dish: Antenna | None = None  # the receiver's, if it is directional
    # The layers that each carrier has of its own, if any.
    of_each: Mapping[str, str] = field(default_factory=dict)

    def _tallies_each(self, outputs: Collection[str]) -> bool:
        """Whether anything depends on the carriers that are not the strongest."""
        keys = self.settings.carriers.values()
        has_own_rules = any(each.priority is not None or each.sigma_db is not None for each in keys)
        is_wanted = has_own_rules or not {"throughput", "user_throughput", "handover", "districts"}.isdisjoint(outputs)
        is_asked = not {"carriers", "serving_carrier"}.isdisjoint(outputs)
        return is_asked or (is_wanted and len(self.carriers) > 1)

    def with_layers(self, outputs: Collection[str], largest_id: int, has_relays: bool) -> "Scene":
        names = {"signal", "coverage_probability", *(RASTERS.keys() & outputs)}
        names |= {"sinr"} if names & {"rsrq", "throughput", "user_throughput"} else set()
        id_names = ["server", "best_server"]
        if self.terrain and not {"report", "project"}.isdisjoint(outputs):
            names.add("hillshade")
        if "handover" in outputs:
            id_names.append("runner_up")
        if has_relays:
            names.add("relay_extension")
            id_names.append("relay_server")
        layers = {name: RASTERS[name].dtype for name in sorted(names)}
        if self.terrain and "report" in outputs:
            layers["sea"] = "uint8"
        layers |= dict.fromkeys(id_names, "uint16" if largest_id < 65535 else "uint32")
        of_each = {
            name: dtype for name, dtype in layers.items() if name not in OF_ALL_CARRIERS and self._tallies_each(outputs)
        }
        for_throughput = ["sinr"] * ("throughput" in names)  # for figures
        kept = {"server", "best_server", "handover", "runner_up", *for_throughput}
        kept |= set() if {"carriers", "districts"}.isdisjoint(outputs) else set(outputs)
        for number in range(1, len(self.carriers) + 1):
            layers |= {of_carrier(name, number): dtype for name, dtype in of_each.items() if name in kept}
        return replace(self, layers=layers, of_each=of_each)

    @property
    def tallied(self) -> Sequence[str]:
        """The carriers that have running results of their own."""
        return self.carriers if self.of_each else ()

    @property
    def of_all(self) -> Mapping[str, str]:
        """The layers that come from the running results of all sectors together."""
        return {
            name: dtype
            for name, dtype in self.layers.items()
            if name == kind_of(name) and name != "serving_carrier" and not (self.of_each and name in _BY_CARRIER)
        }

    def on(self, grid: Grid) -> "Scene":
        """The same rasters, under another window or at another cell size."""
        cover = self.land_cover and self.land_cover.on(grid)
        terrain = self.terrain and self.terrain.on(grid)
        obstacles = self.obstacles and self.obstacles.on(grid)
        return replace(self, grid=grid, terrain=terrain, land_cover=cover, obstacles=obstacles)

    def has_land_of(self, other: "Scene") -> bool:
        """Whether each cell has the same ground and cover in both."""

        def land(scene: Scene) -> object:
            terrain, cover = scene.terrain, scene.land_cover
            ground = terrain and (list(terrain.readings.items()), terrain.all_sea, sorted(terrain.sea_tiles))
            obstacles = scene.obstacles and scene.obstacles.key
            standing = cover and (cover.files, cover.classes), obstacles
            return scene.grid.crs, scene.grid.resolution_m, ground, standing

        return land(self) == land(other)

    def with_server_ids(self, ids: Sequence[int]) -> "Scene":
        dtype = "uint16" if max(ids) < 65535 else "uint32"
        layers, of_each = (
            {name: dtype if kind_of(name) == "best_server" else own for name, own in each.items()}
            for each in (self.layers, self.of_each)
        )
        return replace(self, layers=layers, of_each=of_each, server_ids=np.array([0, *ids], dtype))

    @property
    def sources(self) -> list[Source]:
        rasters = self.terrain, self.land_cover, self.obstacles
        return [source for raster in rasters if raster for source in raster.sources]

    @property
    def has_land(self) -> bool:
        """Whether any of its files has been opened."""
        return bool(self.terrain or self.land_cover or self.obstacles)

    @property
    def has_surface(self) -> bool:
        """With a clutter model, heights stand only round the receiver, and not along the path."""
        return self._has_heights and self.settings.clutter.loss_model == "none"

    @property
    def has_cover_heights(self) -> bool:
        return self._has_heights and self.settings.clutter.loss_model == HEIGHT_GAIN

    @property
    def _has_heights(self) -> bool:
        return bool(self.land_cover and any(cover.height_m for cover in self.land_cover.classes.values()))

    @property
    def has_sigma(self) -> bool:
        return bool(self.land_cover and any(cover.sigma_db is not None for cover in self.land_cover.classes.values()))
