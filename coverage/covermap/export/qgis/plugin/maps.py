"""The algorithms that make a coverage map."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from qgis import core

from . import files, loading
from .algorithm import Algorithm

NUMBERS = {
    "THRESHOLD_DBM": ("receiver.threshold_dbm", "Receiver threshold, dBm"),
    "RECEIVER_M": ("receiver.height_m", "Receiver height, m"),
    "RECEIVER_GAIN_DBI": ("receiver.gain_dbi", "Receiver gain, dBi"),
}


def read_choices() -> dict[str, Any]:
    """Written with the plugin, by the covermap that made it."""
    return dict(json.loads((Path(__file__).parent / "choices.json").read_text(encoding="utf-8")))


class _Mapping(Algorithm):
    folder: Path | None = None

    def add_output(self) -> None:
        self.add(core.QgsProcessingParameterFolderDestination("OUTPUT", "Result folder"))
        self.addOutput(core.QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(core.QgsProcessingOutputNumber("COVERED_KM2", "Covered area, km²"))

    def prepareAlgorithm(self, values: Any, context: Any, feedback: Any) -> bool:
        self.folder = self.output(values, context)
        if os.name == "nt" and context.project():  # there a file that is open cannot be replaced
            loading.unload(context.project(), self.folder)
        return True

    def map(self, plan: object, feedback: Any) -> dict[str, Any]:
        assert self.folder
        self.covermap(feedback, "run", plan, "--out", self.folder)
        summary = json.loads((self.folder / "summary.json").read_text(encoding="utf-8"))
        has_report = "report.html" in summary["files"]
        report = {"REPORT": str(self.folder / "report.html")} if has_report else {}
        if "coverage.qgz" not in summary["files"]:
            feedback.pushWarning("No layers are loaded, since output.layers does not list project.")
        return {"OUTPUT": str(self.folder), "COVERED_KM2": summary["covered_km2"], **report}

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        if context.project() and self.folder:
            loading.load(context.project(), self.folder)
        return {}


class Coverage(_Mapping):
    """Maps a layer of sectors, one point each, with unsaved edits.

    It needs fields for the site's name, height, frequency and power, such as site, height_m,
    frequency_mhz and eirp_dbm. With no terrain the ground is level. The plan is kept beside the
    result, as plan.toml.
    """

    key, title = "coverage", "Coverage map"

    def initAlgorithm(self, configuration: Any = None) -> None:
        choices = read_choices()
        self.add_points("SITES", "Sites")
        self.add(core.QgsProcessingParameterRasterLayer("TERRAIN", "Terrain", optional=True))
        self.add_number("RADIUS_KM", "Radius round each site, km", choices["area.radius_km"], 0.001)
        self.add_number("RESOLUTION_M", "Cell size, m", choices["area.resolution_m"], 0.5)
        for name, label in (("MODEL", "Model"), ("ENVIRONMENT", "Environment")):
            self.add(core.QgsProcessingParameterEnum(name, label, choices[name], optional=True))
        for name, (key, label) in NUMBERS.items():
            self.add_number(name, f"{label} (by default {choices[key]:g})")
        label = "Layers (by default signal, best server, probability, cells and the report)"
        self.add(core.QgsProcessingParameterEnum("LAYERS", label, choices["LAYERS"], allowMultiple=True, optional=True))
        self.add_points("RELAYS", "Relays", is_optional=True)
        self.add(core.QgsProcessingParameterRasterLayer("LAND_COVER", "Land cover", optional=True), True)
        presets = choices["LAND_COVER_CLASSES"]
        label = "What the land cover's codes mean"
        self.add(core.QgsProcessingParameterEnum("LAND_COVER_CLASSES", label, presets, defaultValue=0), True)
        label = 'More keys of the plan, one on each line, such as terrain.missing = "sea"'
        more_keys = core.QgsProcessingParameterString("KEYS", label, multiLine=True, optional=True)
        self.add(more_keys, True)
        self.add_output()

    def _keys(self, values: Any, context: Any) -> dict[str, Any]:
        keys: dict[str, Any] = {
            "area.radius_km": self.parameterAsDouble(values, "RADIUS_KM", context),
            "area.resolution_m": self.parameterAsDouble(values, "RESOLUTION_M", context),
        }
        for name, section in (("TERRAIN", "terrain"), ("LAND_COVER", "clutter")):
            layer = self.parameterAsRasterLayer(values, name, context)
            if layer is None and values.get(name):
                raise core.QgsProcessingException(self.invalidRasterError(values, name))
            keys.update(files.raster_keys(section, layer) if layer else {})
        for name in ("MODEL", "ENVIRONMENT"):
            if values.get(name) not in (None, ""):
                choice = self.parameterAsEnum(values, name, context)
                keys[f"propagation.{name.lower()}"] = read_choices()[name][choice]
        if "clutter.source" in keys:
            preset = self.parameterAsEnum(values, "LAND_COVER_CLASSES", context)
            keys["clutter.classes"] = read_choices()["LAND_COVER_CLASSES"][preset]
        if values.get("LAYERS") not in (None, "", []):
            ticked = self.parameterAsEnums(values, "LAYERS", context)
            chosen = [read_choices()["LAYERS"][at] for at in ticked]
            keys["output.layers"] = [*chosen, "project"]  # the layers are loaded from the project
        keys.update({key: self.number(values, name, context) for name, (key, _) in NUMBERS.items()})
        return keys

    def prepareAlgorithm(self, values: Any, context: Any, feedback: Any) -> bool:
        """Layers are read here, on QGIS's own thread."""
        tables = {key: self.geojson(values, key.upper(), context) for key in ("sites", "relays")}
        self.texts = {f"{key}.geojson": text for key, text in tables.items() if text}
        table_files = {key: f"{key}.geojson" for key, text in tables.items() if text}
        keys = {**table_files, **self._keys(values, context)}
        more_keys = self.parameterAsString(values, "KEYS", context)
        self.texts["plan.toml"] = files.plan_text(keys, more_keys)
        return super().prepareAlgorithm(values, context, feedback)

    def processAlgorithm(self, values: Any, context: Any, feedback: Any) -> dict[str, Any]:
        assert self.folder
        with files.placed(self.folder, self.texts):
            return self.map(self.folder / "plan.toml", feedback)


class PlanFile(_Mapping):
    """Maps a plan file, as covermap run does, and loads the result."""

    key, title = "plan", "Coverage map from a plan file"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_plan()
        self.add_output()

    def processAlgorithm(self, values: Any, context: Any, feedback: Any) -> dict[str, Any]:
        return self.map(self.parameterAsFile(values, "PLAN", context), feedback)
