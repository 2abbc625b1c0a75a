"""Calibrating a plan to a drive test."""

from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import tomlkit

from ...engine import Engine, Options
from ...errors import Concern, InputError, some_of
from ...export.geopackage import GeoPackage
from ...export.page import write_page
from ...export.publish import publishing
from ...geo.download import credits_for
from ...geo.grid import WGS84
from ...geo.landcover import Cover
from ...inputs import plan_file
from ...inputs.correction import dump_corrections
from ...inputs.plan import Plan
from ...planning.calibration.candidates import Candidate, candidates_for
from ...planning.calibration.carriers import evened, offsets_apart_db
from ...planning.calibration.choice import choose_model
from ...planning.calibration.fit import DEPTH, depth_db_of
from ...planning.calibration.readings import FEWEST_READINGS, DriveTest
from ...planning.calibration.tune import Tuning, tune
from ...radio.models import MODELS
from ...study.study import Study, prepare
from ..rewriting import moved_paths, plan_text, seen_from, write_tables
from .findings import figures, report_page
from .readings import read_drive

ASTRAY_DB = 12.0  # what an antenna loses a whole beamwidth off its axis


def _model_keys(plan: Plan, taken: Candidate | None) -> dict[str, Any]:
    """Those that change the model, and remove what it would not read."""
    models = {taken.model} if taken else {sector.model for sector in (*plan.sectors, *plan.relays)}
    read = {key for name in models for key in MODELS[name].plan_keys()}
    has_weight = "diffraction_weight" in read
    keys: dict[str, Any] = {} if has_weight else {"propagation.diffraction_weight": None}
    if taken:
        was_read = {key for sector in plan.sectors for key in MODELS[sector.model].plan_keys()}
        read |= {"environment"} if taken.loss_model != "none" else set()
        keys |= {f"propagation.{key}": None for key in was_read if key not in read}
        keys["propagation.model"] = taken.model
        keys |= {"clutter.loss_model": taken.loss_model} if taken.loss_model != "none" else {}
    return keys


def _tuned_keys(plan: Plan, tuning: Tuning) -> dict[str, Any]:
    """None removes a key."""
    fit = tuning.fit
    offset_db, slope_db, weight, more_depth_db, *extras_db = fit.values.round(3).tolist()
    keys = {
        "propagation.offset_db": offset_db,
        "propagation.slope_db": slope_db,
        "propagation.slope_range_km": [round(km, 4) for km in fit.span_km] if fit.span_km[1] < 1e9 else None,
        "propagation.diffraction_weight": weight,
        "propagation.correction": "correction.json" if tuning.corrections else None,
        "fading.sigma_db": round(tuning.sigma_db, 2),
    }
    if fit.is_free[DEPTH]:
        depth_db = round(max(depth_db_of(plan.settings.propagation) + more_depth_db, 0), 3)
        keys["propagation.depth_db"] = depth_db
    for code, extra_db in zip(fit.codes, extras_db, strict=True):
        loss_db = round(plan.cover_classes.get(code, Cover()).loss_db + extra_db, 2)
        keys[f"clutter.overrides.{code}.loss_db"] = loss_db
    return keys


def _carrier_keys(plan: Plan, readings: DriveTest, offset_db: float, apart_db: Mapping[str, float]) -> dict[str, Any]:
    """The fit replaces the tuning of the carriers that were measured. Others keep theirs."""
    stated = plan.settings.carriers.items()
    carriers = {name: keys.model_dump(exclude_none=True) for name, keys in stated}
    was = deepcopy(carriers)
    for name in {plan.sectors[server - 1].carrier for server in set(readings.server.tolist())}:
        own = {
            key: value
            for key, value in carriers.pop(name, {}).items()
            if key not in ("offset_db", "slope_db", "sigma_db")
        }
        own |= {"offset_db": round(offset_db + apart_db[name], 3)} if name in apart_db else {}
        carriers |= {name: own} if own else {}
    return {} if carriers == was else {"carriers": dict(sorted(carriers.items()))}


def _write_plan(plan: Plan, keys: Mapping[str, Any], folder: Path, out: Path) -> None:
    has_patterns = plan.files["antenna"]
    changes = {"tables.antenna_folder": seen_from(out, plan.wording.folder)} if has_patterns else {}
    changes |= moved_paths(plan, out)
    if not plan.tables.keys() <= plan.files.keys():  # a table in memory
        changes |= write_tables(plan, plan.tables["sites"].rows, folder, out)
    text = plan_text(plan, {**changes, **keys})
    try:
        plan_file.check_settings(tomlkit.parse(text).unwrap(), "The tuned plan")
    except InputError as error:
        raise InputError(
            f"{error}\nThe readings do not fit this plan. Check their units, sites and positions."
        ) from None
    (folder / "plan.toml").write_text(text, encoding="utf-8")


def _write_residuals(path: Path, plan: Plan, readings: DriveTest, tuning: Tuning) -> None:
    columns = {
        "distance_m": readings.distance_m,
        "measured_loss_db": readings.measured_db,
        "planned_loss_db": readings.planned_db,
        "tuned_loss_db": tuning.fitted_db,
        "residual_db": tuning.held_out_db.mean(axis=0) - readings.measured_db,
    }
    names = np.array([sector.name for sector in plan.sectors], object)[readings.server - 1]
    package = GeoPackage(path, WGS84)
    rounded = {key: values.round(2) for key, values in columns.items()}
    points = np.asarray(shapely.points(readings.lon, readings.lat))
    package.add("residuals", "Point", points, {"name": names, **rounded})
    package.store_styles()


def _warn_of_azimuths(study: Study, readings: DriveTest) -> None:
    """The fit would take a wrong azimuth for loss, and carry it to every other site."""
    astray = []
    for server in np.unique(readings.server).tolist():
        sector = study.plan.sectors[server - 1]
        here = readings.server == server
        if sector.antenna.azimuth_deg is None or here.sum() < FEWEST_READINGS:
            continue
        east_m, north_m = readings.east_m[here], readings.north_m[here]
        off_beam_db = np.median(sector.antenna.attenuation_db(east_m, north_m, np.zeros(len(east_m))))
        if off_beam_db > ASTRAY_DB:
            distance_m = readings.distance_m[here]
            bearing_rad = np.arctan2((east_m / distance_m).sum(), (north_m / distance_m).sum())
            bearing_deg = np.degrees(bearing_rad) % 360
            astray.append(
                f"{sector.name} points at {sector.antenna.azimuth_deg:g}°, and was heard towards {bearing_deg:.0f}°"
            )
    if astray:
        study.warnings.add(
            Concern.CALIBRATION,
            f"Most readings lie far from their sector's azimuth: {some_of(astray)}. Check azimuth_deg, and which "
            "sector the log means; the antenna is not fitted.",
        )


def calibrate(
    plan: Plan,
    drive: Any,
    out: Path,
    *,
    nearest_m: float,
    floor_dbm: float | None,
    block_m: float,
    indoors: bool,
    backend: str,
    threads: int | None,
) -> dict[str, Any]:
    """`drive` is a path or a DataFrame."""
    if plan.is_traced:
        raise InputError(f'{plan.origin}: ray-tracing has no terms to fit. Calibrate with propagation.model = "auto".')
    study = prepare(plan)
    plan = study.plan
    candidates = candidates_for(study)
    engine = Engine(study, Options(backend, threads))
    readings, left_out = read_drive(engine, candidates, drive, nearest_m, floor_dbm, indoors)
    _warn_of_azimuths(study, readings)
    choice = choose_model(study, candidates, readings, block_m)
    taken = None
    if choice.taken is not None:
        taken = candidates[choice.taken]
        readings = readings.under(choice.taken, taken.model)
        has_environments = plan.cover_classes or any(sector.environment for sector in plan.sectors)
        if has_environments and taken.loss_model == "none" and not MODELS[taken.model].reads_environment:
            study.warnings.add(
                Concern.CALIBRATION,
                f"The tuned plan takes {taken.model}, which knows no environments, so it holds only for surroundings "
                'like those driven. To keep them, calibrate with propagation.model = "hata" or "cost231".',
            )
    apart_db = offsets_apart_db(study, readings)
    tuning = tune(study, readings, apart_db, block_m, choice.has_priors)
    readings = evened(plan, readings, apart_db)
    keys = _tuned_keys(plan, tuning) | _model_keys(plan, taken)
    found = figures(plan, candidates, readings, tuning)
    changes = _carrier_keys(plan, readings, keys["propagation.offset_db"], apart_db)
    found["model_choice"] = {"taken": taken and taken.label, "cv_rmse_far_db": choice.held_out_db}
    if found["wild_points"]:
        study.warnings.add(
            Concern.CALIBRATION,
            f"{found['wild_points']:,} wild reading(s) do not steer the fit or σ, but count in the errors.",
        )
    largest_km = max(sector.radius_km for sector in plan.sectors)
    if (radius_km := largest_km) > 2 * found["distance_km"][1]:
        study.warnings.add(
            Concern.CALIBRATION,
            f"The readings end at {found['distance_km'][1]:.2f} km; the map beyond, out to {radius_km:g} km, "
            "is unchecked.",
        )
    if dropped := sorted(plan.corrections.keys() - tuning.corrections.keys()):
        study.warnings.add(
            Concern.CALIBRATION,
            f"The earlier local correction of {some_of(dropped)} belongs to another fit, and is not carried over.",
        )
    if study.scene.has_sigma:
        study.warnings.add(
            Concern.CALIBRATION, "Land-cover classes with their own sigma_db keep it; the fitted σ holds elsewhere."
        )
    found |= {
        "left_out": left_out,
        "tuned": {k: v for k, v in keys.items() if v is not None}
        | {f"carriers.{name}.offset_db": changes["carriers"][name]["offset_db"] for name in apart_db},
        "credits": credits_for(study.sources),
        "warnings": study.warnings,
    }
    with publishing(out, "calibration.json") as publication:
        _write_plan(plan, keys | changes, publication.staging, out)
        if tuning.corrections:
            correction = dump_corrections(tuning.corrections)
            (publication.staging / "correction.json").write_text(correction)
        _write_residuals(publication.staging / "residuals.gpkg", plan, readings, tuning)
        page = report_page(plan, candidates, readings, tuning, found)
        write_page(publication.staging / "report.html", page)
        publication.commit(found)
    return found
