"""What a map takes for granted, in words."""

from dataclasses import asdict
from pathlib import Path

from ..errors import some_of
from ..geo.obstacles import ObstacleSource
from ..inputs.plan import Plan
from ..radio.models import MODELS
from ..study import receivers


def _threshold(plan: Plan) -> str:
    receiver = plan.settings.receiver
    if receiver.threshold_dbuv_m is not None:
        return f"{receiver.threshold_dbuv_m:g} dBµV/m"
    rsrp_dbm = receiver.threshold_rsrp_dbm
    return f"{receiver.threshold_dbm:g} dBm" if rsrp_dbm is None else f"an RSRP of {rsrp_dbm:g} dBm"


def _models(plan: Plan) -> str:
    propagation = plan.settings.propagation
    loss_model = plan.settings.clutter.loss_model
    parts = []
    models = [propagation.tuned(name) for name in sorted({sector.model for sector in plan.sectors})]
    for model in models:
        stated = (f"{key} {value}" for key, value in asdict(model).items() if value is not None)
        keys = ", ".join(stated)
        parts.append(f"{model.name} ({keys})" if keys else model.name)
    if loss_model != "none":
        parts.append(f"clutter at the receiver by {loss_model}")
    if loss_model != "none" or any(model.reads_environment for model in models):
        parts.append(f"environment {propagation.environment}")
    if any(model.needs_effective_height for model in models):
        parts.append(f"effective height from the {propagation.effective_height}")
    return f"{'; '.join(parts)}."


def _indoors(plan: Plan) -> str:
    building = plan.settings.receiver.building
    bands = {sector.frequency_mhz: sector for sector in plan.sectors}
    low, high = (receivers.indoors(plan.settings, bands[edge(bands)]) for edge in (min, max))
    text = f"indoor loss {low.loss_db:.3g} dB with σ {low.sigma_db:.3g} dB"
    text += f", and {high.loss_db:.3g} with {high.sigma_db:.3g} in the highest band" * (low != high)
    where = ", inside outlines only" * plan.settings.has_walls
    return text if building == "none" else f"{text} (buildings: {building}{where})"


def obstacles_text(obstacles: ObstacleSource) -> str:
    sentence = f"Heights from {some_of([source.file_name for source in obstacles.sources])}."
    parts = [sentence] * bool(obstacles.sources)
    if outlines := obstacles.outlines:
        fields = " or ".join(dict.fromkeys(field.name for field in outlines.fields))
        count_text = f"{outlines.count:,} outlines{f', with heights from {fields}' * bool(fields)}."
        parts.append(count_text)
        lacking = f"{outlines.without_height:,} have none, and get {outlines.default_m:g} m."
        parts += [lacking] * bool(outlines.without_height)
    return " ".join(parts)


def assumptions(plan: Plan) -> dict[str, str]:
    settings = plan.settings
    area = settings.area
    propagation = settings.propagation
    receiver = settings.receiver
    fading = settings.fading

    def source(value: str | list[str] | None, otherwise: str) -> str:
        return (
            ", ".join(Path(name).name for name in ([value] if isinstance(value, str) else value))
            if value
            else otherwise
        )

    altitude_m = receiver.height_amsl_m
    if altitude_m is None:
        height = f"{receiver.height_m:g} m above ground"
    else:
        height = f"{altitude_m:g} m above sea level"
    servers = "the best sector" if fading.servers == "best" else "any of the three strongest sites"
    aim = ", aimed at its server" if plan.dish else ""
    uplink = f", and of {settings.network.uplink_threshold_dbm:g} dBm back from {receiver.max_power_dbm:g} dBm"
    is_tuned = propagation.offset_db or propagation.slope_db or plan.corrections
    tuning = f"Offset {propagation.offset_db:+.1f} dB, slope {propagation.slope_db:+.1f} dB a decade"
    return {
        "Covered means": f"A chance of at least {100 * fading.target_probability:g} % of "
        f"{_threshold(plan)} from "
        f"{servers}{uplink * receiver.two_way}.",
        "Fading": f"Log-normal shadowing with σ {fading.sigma_db:g} dB; fast fading: {fading.fast}.",
        "Model": _models(plan),
        "Tuning": f"{tuning}{', and a local correction' * bool(plan.corrections)}."
        if is_tuned
        else "None. Untuned models often miss measurements by 12 dB or more; a drive test lowers that.",
        "Diffraction": f"{propagation.diffraction}, weight {propagation.diffraction_weight:g}, "
        f"k-factor {propagation.k_factor:.3g}."
        if any("diffraction" in MODELS[sector.model].plan_keys() for sector in plan.sectors)
        else "The model's own.",
        "Receiver": f"{height}, gain {receiver.gain_dbi:g} dBi{aim}, {_indoors(plan)}.",
        "Terrain": source(settings.terrain.source, "None: level ground."),
        "Land cover": source(settings.clutter.source, "None: one environment everywhere."),
        "Grid": (
            f"Cells of {area.resolution_m:g} m; "
            f"sites are computed to at most {max(s.radius_km for s in plan.sectors):g} km."
        ),
    }
