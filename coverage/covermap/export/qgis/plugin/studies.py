"""The algorithms that study a plan: one path, a layer of places, a drive test, and relays."""

from __future__ import annotations

import base64
import html
import json
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QUrl

from . import command, files
from .algorithm import Algorithm
from .maps import read_choices


class LinkProfile(Algorithm):
    """Computes the exact path from a sector to a place, term by term, and draws its profile."""

    key, title = "link", "Link profile"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_plan()
        self.add(core.QgsProcessingParameterString("SECTOR", "Sector, as SITE/SECTOR"))
        self.add(core.QgsProcessingParameterPoint("TO", "Receiver"))
        kinds = "HTML files (*.html)"
        self.add(core.QgsProcessingParameterFileDestination("OUTPUT", "Profile", kinds))
        self.addOutput(core.QgsProcessingOutputNumber("SIGNAL_DBM", "Signal, dBm"))

    def processAlgorithm(self, values: Any, context: Any, feedback: Any) -> dict[str, Any]:
        place = self.parameterAsPoint(values, "TO", context, files.degrees())
        out = self.output(values, context)
        picture = Path(core.QgsProcessingUtils.generateTempFilename("profile.png"))
        sector = self.parameterAsString(values, "SECTOR", context)
        plan = self.parameterAsFile(values, "PLAN", context)
        far_end = f"--to={place.y():.8f},{place.x():.8f}"
        options = [f"--sector={sector}", far_end, "--plot", picture, "--json"]
        terms = json.loads(command.run(["link", plan, *options], feedback))
        address = "data:image/png;base64," + base64.b64encode(picture.read_bytes()).decode()
        head = f'<!DOCTYPE html><meta charset="utf-8"><title>{html.escape(sector)}</title>'
        out.write_text(f'{head}<img width="100%" src="{address}">', encoding="utf-8")
        return {"OUTPUT": str(out), "SIGNAL_DBM": terms["signal_dbm"]}


class PointsAlgorithm(Algorithm):
    """Adds the best server and its signal to each of a layer of places, by exact paths."""

    key, title = "points", "Signal at points"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_plan()
        self.add_points("POINTS", "Places")
        self.add(core.QgsProcessingParameterFileDestination("OUTPUT", "Places with signal", "GeoPackage (*.gpkg)"))

    def processAlgorithm(self, values: Any, context: Any, feedback: Any) -> dict[str, Any]:
        plan = self.parameterAsFile(values, "PLAN", context)
        out = self.output(values, context)
        places = self.temporary_table(values, "POINTS", context)
        self.covermap(feedback, "points", plan, places, "--out", out)
        self.load_later(context, str(out), "Signal at points")
        return {"OUTPUT": str(out)}


class Calibration(Algorithm):
    """Fits a plan to a drive test: points with site, and rx_dbm, rsrp_dbm or path_loss_db.

    The tuned plan is plan.toml in the result folder.
    """

    key, title = "calibrate", "Calibrate to a drive test"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_plan()
        self.add_points("DRIVE", "Drive test")
        self.add(core.QgsProcessingParameterFolderDestination("OUTPUT", "Result folder"))
        self.addOutput(core.QgsProcessingOutputHtml("REPORT", "Report"))
        self.addOutput(core.QgsProcessingOutputFile("TUNED_PLAN", "Tuned plan"))

    def processAlgorithm(self, values: Any, context: Any, feedback: Any) -> dict[str, Any]:
        plan = self.parameterAsFile(values, "PLAN", context)
        out = self.output(values, context)
        drive = self.temporary_table(values, "DRIVE", context)
        self.covermap(feedback, "calibrate", plan, drive, "--out", out)
        self.load_later(context, str(out / "residuals.gpkg"), "Residuals")
        report = str(out / "report.html")
        return {"OUTPUT": str(out), "REPORT": report, "TUNED_PLAN": str(out / "plan.toml")}


class Relays(Algorithm):
    """Finds the places where relays add the most coverage.

    Use the layer as the relays of a coverage map.
    """

    key, title = "relays", "Place relays"

    def initAlgorithm(self, configuration: Any = None) -> None:
        self.add_plan()
        kind = core.QgsProcessingParameterNumber.Type.Integer
        self.add(core.QgsProcessingParameterNumber("COUNT", "How many relays", kind, 3, False, 1))
        self.add_number("HEIGHT_M", "Antenna height, m", read_choices()["height_m"])
        self.add_number("POWER_DBM", "Power before the antenna, dBm", read_choices()["power_dbm"])
        self.add_points("CANDIDATES", "Places to choose among", is_optional=True)
        self.add(core.QgsProcessingParameterFileDestination("OUTPUT", "Relay table", "CSV files (*.csv)"))

    def processAlgorithm(self, values: Any, context: Any, feedback: Any) -> dict[str, Any]:
        out = self.output(values, context)
        options = [f"--best={self.parameterAsInt(values, 'COUNT', context)}"]
        for name in ("HEIGHT_M", "POWER_DBM"):
            options.append(f"--{name.lower().replace('_', '-')}={self.parameterAsDouble(values, name, context)}")
        if values.get("CANDIDATES"):
            options.append(f"--candidates={self.temporary_table(values, 'CANDIDATES', context)}")
        plan = self.parameterAsFile(values, "PLAN", context)
        printed = command.run(["relays", plan, "--out", out, "--json", *options], feedback)
        if not json.loads(printed)["relays"]:
            feedback.pushWarning("No relay helps: no place with a sound donor link adds anything.")
            return {}
        if context.project():
            url = QUrl.fromLocalFile(str(out))
            address = url.toString(QUrl.ComponentFormattingOption.FullyEncoded)
            # Otherwise QGIS would show sector 1 as true.
            reading = "xField=lon&yField=lat&crs=EPSG:4326&field=site:text&field=sector:text"
            layer = core.QgsVectorLayer(f"{address}?{reading}", "Relays", "delimitedtext")
            context.temporaryLayerStore().addMapLayer(layer)
            self.load_later(context, layer.id(), "Proposed relays")
        return {"OUTPUT": str(out)}
