"""What the algorithms share."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis import core

from . import command, files


class Algorithm(core.QgsProcessingAlgorithm):
    key = title = ""

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        return " ".join((self.__doc__ or "").split())

    def createInstance(self) -> Algorithm:
        return type(self)()

    def add(self, parameter: Any, is_advanced: bool = False) -> None:
        if is_advanced:
            advanced = core.QgsProcessingParameterDefinition.Flag.FlagAdvanced
            parameter.setFlags(parameter.flags() | advanced)
        self.addParameter(parameter)

    def add_number(
        self,
        name: str,
        label: str,
        default: float | None = None,
        least: float = -1e9,
    ) -> None:
        kind = core.QgsProcessingParameterNumber.Type.Double
        self.add(core.QgsProcessingParameterNumber(name, label, kind, default, default is None, least))

    def add_points(self, name: str, label: str, is_optional: bool = False) -> None:
        kinds = [core.QgsProcessing.SourceType.TypeVectorPoint]
        self.add(core.QgsProcessingParameterFeatureSource(name, label, kinds, optional=is_optional), is_optional)

    def add_plan(self) -> None:
        kinds = "Plans (*.toml);;All files (*.*)"
        self.add(core.QgsProcessingParameterFile("PLAN", "Plan", fileFilter=kinds))

    def number(self, values: Any, name: str, context: Any) -> float | None:
        if values.get(name) in (None, ""):
            return None
        return float(self.parameterAsDouble(values, name, context))

    def geojson(self, values: Any, name: str, context: Any) -> str | None:
        source = self.parameterAsSource(values, name, context)
        layer = self.parameterAsVectorLayer(values, name, context)
        if source is None and values.get(name):
            raise core.QgsProcessingException(self.invalidSourceError(values, name))
        path = files.file_of(layer) if layer else None
        if source is None:
            return None
        return files.as_geojson(source, context, path.parent if path else None)

    def temporary_table(self, values: Any, name: str, context: Any) -> Path:
        path = Path(core.QgsProcessingUtils.generateTempFilename(f"{name.lower()}.geojson"))
        path.write_text(self.geojson(values, name, context) or "", encoding="utf-8")
        return path

    def output(self, values: Any, context: Any) -> Path:
        return Path(self.parameterAsFileOutput(values, "OUTPUT", context)).resolve()

    def covermap(self, feedback: Any, *arguments: object) -> None:
        for line in command.run(list(arguments), feedback).splitlines():
            feedback.pushConsoleInfo(line)

    def load_later(self, context: Any, source: str, title: str) -> None:
        if context.project():
            details = core.QgsProcessingContext.LayerDetails(title, context.project(), title)
            details.forceName = True
            context.addLayerToLoadOnCompletion(source, details)
