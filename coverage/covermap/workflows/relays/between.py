"""The place for one relay that joins two sectors."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...geo.grid import Window
from ...inputs.sectors import Sector
from ...inputs.settings import Propagation, Receiver
from ...radio.diffraction.delta_bullington import DeltaBullington
from ...schedule.compute import Resources, signal_alone
from ...study import budget
from ...study.masts import Mast, place
from ...study.study import Study
from ...sweep.backends import Backend
from ...sweep.hops import hops_of
from .proposal import OF_THE_BAND, Design, row_of

FINALISTS = 200  # of the swept places, which are then tried by exact paths
BLOCK_CELLS = 1024


class Joint(NamedTuple):
    row: dict[str, Any] | None  # the best place, if the two reach any in common
    margin_db: float  # of its weaker hop, in its weaker direction


def _raised(study: Study, sector: Sector, design: Design) -> tuple[Study, Sector]:
    """A study whose map is the level at a relay's antenna, with the loss of a link between raised antennas."""
    settings, cover = study.plan.settings, study.scene.land_cover
    plain = {"offset_db": 0.0, "slope_db": 0.0}
    propagation = settings.propagation.model_copy(update=plain)
    if not budget.profile_model(settings, sector):
        keys = {"diffraction": DeltaBullington.name, "k_factor": propagation.k_factor}
        propagation, sector = Propagation.model_validate(keys), replace(sector, model="free-space")
    changes = {"propagation": propagation, "receiver": Receiver(height_m=float(design.height_m))}
    changes["clutter"] = settings.clutter.model_copy(update={"loss_model": "none"})
    if cover:
        kept = {
            code: each._replace(loss_db=0.0, height_m=each.height_m * study.scene.has_surface)
            for code, each in cover.classes.items()
        }
        cover = replace(cover, classes=kept)
    return replace(
        study, scene=replace(study.scene, settings=settings.model_copy(update=changes), land_cover=cover)
    ), sector


def _finalists(study: Study, masts: list[Mast], window: Window, design: Design, backend: Backend) -> Array:
    """Columns and rows of the cells whose weaker hop is strongest."""
    best = np.zeros((3, 0))
    with TemporaryDirectory(prefix="covermap-") as first, TemporaryDirectory(prefix="covermap-") as second:
        stores, spares_db = [], []
        for mast, scratch in zip(masts, (first, second), strict=True):
            raised, sector = _raised(study, mast.first, design)
            lone = Mast((sector,), (1,), mast.frame)
            stores.append(signal_alone(raised, Resources(backend, partial(Path, scratch)), [lone], window))
            quieter_db = min(design.power_dbm - sector.transmit_dbm, 0)  # where the relay is the quieter end
            spares_db.append(quieter_db - sector.threshold_dbm(study.plan.settings.receiver))
        for block in window.blocks(BLOCK_CELLS):
            weaker_db = np.minimum(
                *(store.read("signal", block) + db for store, db in zip(stores, spares_db, strict=True))
            )
            is_allowed = np.isfinite(weaker_db) & (study.regions.inside(block) if study.regions else True)
            rows, cols = np.nonzero(is_allowed)
            best = np.hstack([best, [weaker_db[is_allowed], cols + block.left + 0.5, rows + block.top + 0.5]])
            best = best[:, np.argsort(-best[0], kind="stable")[:FINALISTS]]
    return best[1:]


def joint(study: Study, names: tuple[str, str], design: Design, backend: Backend) -> Joint:
    plan, ends = study.plan, [study.plan.sector(name) for name in names]
    if ends[0].site == ends[1].site:
        raise InputError(f"--between {' '.join(names)}: both are on one site. Name sectors of two.")
    masts = [place(study.grid, [(1, replace(sector, relay=None))])[0] for sector in ends]
    window = masts[0].frame.reach & masts[1].frame.reach & study.grid.window
    cells = _finalists(study, masts, window, design, backend) if window.cells else np.zeros((2, 0))
    if not cells.size:
        return Joint(None, -np.inf)
    lon, lat = study.grid.to_crs(*cells)
    taken = {sector.site for sector in (*plan.sectors, *plan.relays)}
    name = next(name for number in range(1, len(taken) + 2) if (name := f"Relay-{number}") not in taken)
    band: dict[str, Any] = {key: getattr(ends[0], key) for key in (*OF_THE_BAND, "model")}
    relays = [replace(design.at(plan, name, y, x), **band) for x, y in zip(lon.tolist(), lat.tolist(), strict=True)]
    pairs = [(mast, relay) for relay in place(study.grid, enumerate(relays, 1)) for mast in masts]
    hops = hops_of(study.scene, backend, pairs)
    if not all(hop.shares_band for hop, _ in hops[:2]):
        raise InputError(f"--between {' '.join(names)}: they are in different bands, so no one relay hears both.")
    margins_db = np.array([[hop.margin_db(plan.settings) for hop in both] for both in hops]).min(axis=1).reshape(-1, 2)
    best = int(margins_db.min(axis=1).argmax())
    row = row_of(relays[best], ends[0].name) | dict.fromkeys(
        ("model", "threshold_dbm", "feeder_loss_db", "tilt_deg", "electrical_tilt_deg")
    )
    figures = margins_db[best].min(), *margins_db[best]
    row |= {
        key: round(float(db), 1)
        for key, db in zip(("expected_margin_db", "first_margin_db", "second_margin_db"), figures, strict=True)
    }
    return Joint(row, float(margins_db[best].min()))
