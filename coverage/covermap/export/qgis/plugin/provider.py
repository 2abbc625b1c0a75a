"""What QGIS registers."""

from __future__ import annotations

from contextlib import suppress

from qgis.core import QgsApplication, QgsProcessingProvider

from .command import SETTING
from .maps import Coverage, PlanFile
from .studies import Calibration, LinkProfile, PointsAlgorithm, Relays


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "covermap"

    def name(self) -> str:
        return "covermap"

    def load(self) -> bool:
        with suppress(ImportError):  # a script may run without the Processing plugin
            from processing.core.ProcessingConfig import ProcessingConfig, Setting

            ProcessingConfig.settingIcons[self.name()] = self.icon()
            label = "The covermap command, if it is not on PATH"
            ProcessingConfig.addSetting(Setting(self.name(), SETTING, label, ""))
            ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        with suppress(ImportError, KeyError):
            from processing.core.ProcessingConfig import ProcessingConfig

            ProcessingConfig.removeSetting(SETTING)

    def loadAlgorithms(self) -> None:
        for algorithm in (Coverage, PlanFile, LinkProfile, PointsAlgorithm, Calibration, Relays):
            self.addAlgorithm(algorithm())


class Plugin:
    provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
