"""Runs the plugin's algorithms in real QGIS, and prints what happened.

Run by the Python that has QGIS's bindings.

The current folder has the unpacked plugin, and the files that test_plugin.py prepares.
"""

import json
import os
import sys
from pathlib import Path

from qgis import core

application = core.QgsApplication.instance()
if not (is_in_desktop := application is not None):
    application = core.QgsApplication([], False)
    application.initQgis()
sys.path[:0] = [".", core.QgsApplication.pkgDataPath() + "/python/plugins"]
plugin = __import__("covermap_qgis").classFactory(None)
plugin.initProcessing()
project, found = core.QgsProject.instance(), {}


class Feedback(core.QgsProcessingFeedback):
    def __init__(self, is_impatient):
        super().__init__()
        self.warnings = []
        self.errors = []
        self.shares = []
        self.is_impatient = is_impatient
        self.progressChanged.connect(self.shares.append)

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatalError=False):
        self.errors.append(text)

    def pushCommandInfo(self, text):
        if self.is_impatient:
            self.cancel()


def run(label, name, is_impatient=False, **values):
    context = core.QgsProcessingContext()
    feedback = Feedback(is_impatient)
    context.setProject(project)
    algorithm = application.processingRegistry().createAlgorithmById(f"covermap:{name}")
    results, is_done = algorithm.run(values, context, feedback)
    due = context.layersToLoadOnCompletion()
    loaded = [core.QgsProcessingUtils.mapLayerFromString(each, context) for each in due]
    found[label] = {
        "done": is_done,
        "results": results,
        "warnings": feedback.warnings,
        "errors": " ".join(feedback.errors),
        "progress": feedback.shares,
        "features": [layer.featureCount() for layer in loaded],
        "sectors": [str(row["sector"]) for layer in loaded if name == "relays" for row in layer.getFeatures()],
        "groups": [group.name() for group in project.layerTreeRoot().findGroups()],
        "layers": sorted(layer.name() for layer in project.mapLayers().values() if layer.isValid()),
    }
    for layer in project.mapLayers().values():
        if layer.source() == f"{values['OUTPUT']}/signal.tif":
            to_layer = core.QgsCoordinateTransform(sites.crs(), layer.crs(), project)
            place = to_layer.transform(homes[0])
            sampled = layer.dataProvider().sample(place, 1)
            found[label] |= {"renderer": layer.renderer().type(), "level": sampled[0]}


def set_power(eirp_dbm):
    field = sites.fields().indexOf("eirp_dbm")
    sites.changeAttributeValue(next(sites.getFeatures()).id(), field, eirp_dbm)


sites = core.QgsVectorLayer("sites.gpkg", "sites")
places = core.QgsVectorLayer("places.gpkg", "places")
homes = [feature.geometry().asPoint() for feature in places.getFeatures()]
folder = str(Path("carte d'été").absolute())
plan = f"{folder}/plan.toml"
usual = {"SITES": sites, "TERRAIN": "dem.tif", "RADIUS_KM": 4, "RESOLUTION_M": 40, "THRESHOLD_DBM": -80}
usual["OUTPUT"] = folder
os.environ.update(PYTHONHOME="/nowhere", PROJ_LIB="/nowhere", PROJ_DATA="/nowhere", GDAL_DATA="/nowhere")

run("first", "coverage", **usual)
sites.startEditing()
set_power(53)
run("edited", "coverage", **usual)
set_power(999)
run("bad", "coverage", **usual)
set_power(40)
run("cancelled", "coverage", is_impatient=True, **usual)
run("link", "link", PLAN=plan, SECTOR="A/1", TO=core.QgsReferencedPointXY(homes[0], sites.crs()), OUTPUT="link.html")
run("points", "points", PLAN=plan, POINTS=places, OUTPUT="answers.gpkg")
run("calibrate", "calibrate", PLAN=plan, DRIVE="drive.gpkg", OUTPUT="tuned")
run("relays", "relays", PLAN=plan, COUNT=1, POWER_DBM=40, CANDIDATES=places, OUTPUT="relays.csv")
run("plan", "plan", PLAN=plan, OUTPUT="nightly")
address = Path("typed/sites.csv").absolute().as_uri()
typed = core.QgsVectorLayer(f"{address}?xField=lon&yField=lat&crs=EPSG:4326", "typed", "delimitedtext")
layers = application.processingRegistry().algorithmById("covermap:coverage").parameterDefinition("LAYERS").options()
more = {"LAND_COVER": "clipped.tif", "RECEIVER_GAIN_DBI": 6, "LAYERS": [layers.index("signal"), layers.index("sinr")]}
run("of_csv", "coverage", **{**usual, **more, "SITES": typed, "OUTPUT": str(Path("of_csv").absolute())})
core.QgsSettings().setValue("Processing/Configuration/COVERMAP_COMMAND", "/nowhere/covermap")
run("missing", "coverage", **usual)
core.QgsSettings().remove("Processing/Configuration/COVERMAP_COMMAND")
if not is_in_desktop:
    print(json.dumps(found), flush=True)
    os._exit(0)  # QGIS 3.22 can crash while Python takes it apart
