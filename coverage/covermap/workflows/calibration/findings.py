"""What a calibration found, as calibration.json and report.html give it."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...arrays import Array
from ...export.page import Page, PageTable
from ...figures.assumptions import assumptions
from ...inputs.plan import Plan
from ...planning.calibration.candidates import Candidate
from ...planning.calibration.fit import exponent_of
from ...planning.calibration.readings import DriveTest
from ...planning.calibration.tune import Tuning, rms
from ...radio.fading import normal_quantile
from ...radio.models.simplified import Simplified
from ...radio.path import free_space_db

POINTS_DRAWN = 5000


def _score(errors_db: Array) -> dict[str, float]:
    """A positive bias means that too much loss is predicted."""
    return {"bias_db": round(float(errors_db.mean()), 3), "rmse_db": round(rms(errors_db), 3)}


def _simplified(plan: Plan, readings: DriveTest) -> dict[str, float]:
    model = plan.settings.propagation.tuned(Simplified.name)
    assert isinstance(model, Simplified)
    reference_m = model.reference_distance_m
    beyond_reference_db = readings.measured_db - free_space_db(1.0, reference_m / 1000)
    excess_db = beyond_reference_db - 20 * np.log10(readings.frequency_mhz)
    decibels = 10 * np.log10(readings.distance_m / reference_m)
    exponent = float(decibels @ excess_db / (decibels @ decibels))
    rmse_db = round(rms(exponent * decibels - excess_db), 3)
    return {"exponent": round(exponent, 4), "rmse_db": rmse_db}


def figures(
    plan: Plan,
    candidates: Sequence[Candidate],
    readings: DriveTest,
    tuning: Tuning,
) -> dict[str, Any]:
    errors_db = tuning.held_out_db - readings.measured_db
    by_site_db = tuning.by_site_db
    passed = {
        chance: errors_db >= -tuning.sigma_db * normal_quantile(chance) for chance in (0.5, 0.75, 0.9, 0.95, 0.99)
    }
    return {
        "points": len(readings),
        "places": len(tuning.places),
        "wild_points": tuning.wild,
        "distance_km": [
            round(float(edge) / 1000, 3) for edge in (readings.distance_m.min(), readings.distance_m.max())
        ],
        "before": _score(readings.planned_db - readings.measured_db),
        "after": {
            "cv_rmse_sites_db": None if by_site_db is None else round(rms(by_site_db), 3),
            "cv_rmse_db": round(rms(errors_db), 3),
            "cv_rmse_far_db": round(tuning.far_cv_db, 3),
            "cv_rmse_by_place_db": round(rms(errors_db, tuning.weights), 3),
            "cv_rmse_without_correction_db": round(tuning.plain_cv_db, 3),
            "cv_rmse_with_correction_db": round(tuning.kriged_cv_db, 3),
            **_score(tuning.fitted_db - readings.measured_db),
            "sigma_db": round(tuning.sigma_db, 2),
            "exponent": round(exponent_of(tuning.fit, tuning.places), 3),
            "has_priors": tuning.fit.usual_depth_db is not None,
            "correction_kept": bool(tuning.corrections),
        },
        "sites_left_out": {
            site: _score(by_site_db[readings.site == site])
            for site in sorted(set(readings.site))
            if by_site_db is not None
        },
        "cross_validation": {
            "block_m": tuning.blocks.side_m,
            "far_block_m": tuning.far_block_m,
            "blocks": tuning.blocks.total,
            "folds": tuning.blocks.folds,
            "layouts": len(tuning.held_out_db),
        },
        "reliability": [
            {
                "promised_percent": 100 * chance,
                "passed_percent": round(100 * float(np.average(held.mean(axis=0), weights=tuning.weights)), 1),
            }
            for chance, held in passed.items()
        ],
        "simplified": _simplified(plan, readings),
        "models": {
            each.label: _score(readings.untuned_db(at) - readings.measured_db) for at, each in enumerate(candidates)
        },
    }


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png")
    return buffer.getvalue()


def _charts(
    candidates: Sequence[Candidate],
    readings: DriveTest,
    tuning: Tuning,
) -> list[tuple[str, bytes]]:
    km = readings.distance_m / 1000
    drawn = np.random.default_rng(0).permutation(len(readings))[:POINTS_DRAWN]
    size = 18 if len(drawn) < 300 else 5
    chart = Figure((10, 5.2), dpi=105, layout="constrained")
    axes = chart.subplots()
    axes.scatter(km[drawn], readings.measured_db[drawn], size, "#8894a4", label="Measured", linewidths=0)
    band = np.digitize(km, np.geomspace(km.min(), km.max(), 16)[1:-1])
    shown = "hata", "cost231", "p1812", "itm", "free-space"
    numbered = enumerate(candidates)
    curves = {each.label: readings.untuned_db(at) for at, each in numbered if each.label in shown}
    curves |= {"The plan as it was": readings.planned_db, "Tuned": tuning.fit.loss_db(readings)}
    for name, loss_db in curves.items():
        points = [(np.exp(np.log(km[band == at]).mean()), loss_db[band == at].mean()) for at in np.unique(band)]
        style: dict[str, Any] = {"linewidth": 1, "linestyle": "--"} if name in shown else {"linewidth": 2.5}
        axes.plot(*zip(*points, strict=True), label=name, **style)
    axes.set(xscale="log", xlabel="Distance, km", ylabel="Path loss, dB")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(lambda x, _: f"{x:g}" if f"{x:e}"[0] in "25" else "")
    chart.legend(loc="outside right upper", frameon=False)

    sketch = Figure((10, 6), dpi=105, layout="constrained")
    axes = sketch.subplots()
    errors_db = (tuning.held_out_db.mean(axis=0) - readings.measured_db)[drawn]
    dots = axes.scatter(
        readings.lon[drawn],
        readings.lat[drawn],
        2 * size,
        errors_db,
        cmap="RdBu",
        vmin=-20,
        vmax=20,
        edgecolors="#00000040",
        linewidths=0.3,
    )
    aspect = 1 / np.cos(np.radians(readings.lat.mean()))
    axes.set(xlabel="Longitude", ylabel="Latitude", aspect=aspect)
    axes.ticklabel_format(useOffset=False)
    sketch.colorbar(dots, label="Measured signal less held-out prediction, dB")
    return [("Loss against distance", _png(chart)), ("Where the errors lie", _png(sketch))]


def choice_text(found: Mapping[str, Any]) -> str:
    taken, errors_db = found["model_choice"]["taken"], found["model_choice"]["cv_rmse_far_db"]
    where = "on sites left out" if found["sites_left_out"] else "away from the roads"
    if taken:
        return f"{taken} replaces auto: {errors_db[taken]:.2f} against {errors_db['auto']:.2f} dB {where}"
    return f"auto stays: no other is significantly better {where}"


def next_site_text(found: Mapping[str, Any]) -> tuple[str, str]:
    """The figure that a planner needs first, and what it means."""
    if not found["sites_left_out"]:
        return "Unknown", "at the next site: one site cannot show that. Drive a second"
    return (
        f"{found['after']['cv_rmse_sites_db']:.1f} dB",
        "RMS at a site that was left out: expect this at the next one",
    )


def report_page(
    plan: Plan,
    candidates: Sequence[Candidate],
    readings: DriveTest,
    tuning: Tuning,
    found: Mapping[str, Any],
) -> Page:
    after, blocks = found["after"], found["cross_validation"]
    ninety = next(row for row in found["reliability"] if row["promised_percent"] == 90)
    scores = {
        "The plan as it was": found["before"],
        **found["models"],
        f"simplified, exponent {found['simplified']['exponent']:.2f}": found["simplified"],
    }
    return Page(
        f"Calibration of {plan.name}",
        [
            next_site_text(found),
            (f"{after['cv_rmse_db']:.1f} dB", "RMS error on held-out readings, near the roads driven"),
            (
                f"{after['cv_rmse_far_db']:.1f} dB",
                f"away from them, in squares of {blocks['far_block_m'] / 1000:g} km left out",
            ),
            (
                f"{found['before']['rmse_db']:.1f} dB",
                f"before tuning, with a bias of {found['before']['bias_db']:+.1f} dB",
            ),
            (
                f"{ninety['passed_percent']:.0f} %",
                "of held-out readings passed a level that they were given a 90 % chance of",
            ),
            (f"{after['sigma_db']:.1f} dB", "σ of the tuned plan"),
            (f"{found['points']:,}", f"readings used; {sum(found['left_out'].values()):,} left out"),
        ],
        warnings=found["warnings"],
        credits=found["credits"],
        charts=_charts(candidates, readings, tuning),
        tables=[
            PageTable(
                "The tuned plan",
                {"key": "Key", "value": "Value"},
                [{"key": k, "value": str(v)} for k, v in found["tuned"].items()],
            ),
            PageTable(
                "Each site, from a tuning on the others",
                {"name": "Site", "bias_db": "Bias, dB", "rmse_db": "RMS error, dB"},
                [{"name": name, **score} for name, score in found["sites_left_out"].items()],
            ),
            PageTable(
                "Models as they stand",
                {"name": "Model", "bias_db": "Bias, dB", "rmse_db": "RMS error, dB"},
                [{"name": name, **score} for name, score in scores.items()],
                "A positive bias predicts too much loss.",
            ),
            PageTable(
                "Do the probabilities hold?",
                {"promised_percent": "Promised, %", "passed_percent": "Passed, %"},
                found["reliability"],
            ),
        ],
        assumptions={
            "Held out": f"{blocks['blocks']:,} blocks of {blocks['block_m']:g} m in {blocks['folds']} folds, laid in "
            f"{blocks['layouts']} way(s). On the readings that it was fitted to, the error is "
            f"{after['rmse_db']:.1f} dB.",
            "Local correction": f"{'Kept' if after['correction_kept'] else 'Not kept: it did not clearly help'}. "
            "Without it the held-out error near the roads is "
            f"{after['cv_rmse_without_correction_db']:.1f} dB.",
            "Measured range": "{:g} to {:g} km. Beyond it the map is unchecked.".format(*found["distance_km"]),
            **{
                key: text
                for key, text in assumptions(plan).items()
                if key in ("Model", "Receiver", "Terrain", "Land cover")
            },
            **({"Model": choice_text(found)} if found["model_choice"]["cv_rmse_far_db"] else {}),
        },
    )
