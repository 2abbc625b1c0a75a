"""The models that a drive test is compared with."""

from dataclasses import replace
from typing import NamedTuple

from ...inputs.checks import pairings
from ...inputs.plan import Plan
from ...inputs.settings import Settings
from ...radio import clutter
from ...radio.models import MODELS
from ...study import budget
from ...study.study import Study


class Candidate(NamedTuple):
    model: str
    loss_model: str

    @property
    def label(self) -> str:
        return self.model if self.loss_model == "none" else f"{self.model} + {self.loss_model}"

    def settings(self, plan: Plan) -> Settings:
        """The plan's, with this model as it stands."""
        untuned = {"model": self.model, "offset_db": 0, "slope_db": 0}
        propagation = plan.settings.propagation.model_copy(update=untuned)
        cover = plan.settings.clutter.model_copy(update={"loss_model": self.loss_model})
        sections = {"propagation": propagation, "clutter": cover, "carriers": {}}
        return plan.settings.model_copy(update=sections)


def candidates_for(study: Study) -> list[Candidate]:
    """Every model that can be applied, and those that read the whole profile with each clutter
    model too."""
    plan = study.plan
    own = study.plan.settings.clutter.loss_model
    kinds = {(sector.frequency_mhz, sector.height_m): sector for sector in plan.sectors}.values()
    # The land was read for the plan's own use of land-cover heights, which another clutter model
    # would change.
    has_heights = any(cover.height_m for cover in plan.cover_classes.values())
    in_band = [
        name
        for name, (low_mhz, high_mhz) in clutter.VALID_MHZ.items()
        if all(low_mhz <= sector.frequency_mhz <= high_mhz for sector in kinds)
    ]
    found = []
    for name, model in MODELS.items():
        if name == "auto" and plan.settings.obstacles.are_given:  # it stands for one of the others
            continue
        sectors = [replace(sector, model=name) for sector in kinds]
        loss_models = ["none" if model.holds_clutter else own]
        if budget.profile_model(plan.settings, sectors[0]) and not has_heights:
            loss_models = list(dict.fromkeys(["none", *in_band, own]))
        for candidate in (Candidate(name, loss_model) for loss_model in loss_models):
            if not pairings.faults(candidate.settings(plan), plan.origin, sectors):
                found.append(candidate)
    return found
