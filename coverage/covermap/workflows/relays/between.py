"""The place for one relay that joins two sectors."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...engine import Engine
from ...engine.exact.hops import End
from ...errors import InputError, option
from ...geo.grid import Window
from ...inputs.sectors import Sector
from ...radio.service import share_band
from ...study.masts import Mast, place
from .proposal import OF_THE_BAND, Design, row_of

FINALISTS = 200  # of the swept places, which are then tried by exact paths
REFINED = 8  # of those, whose cells are then searched, since a crest may pass between two centres
WITHIN_CELL = np.linspace(-0.48, 0.48, 7)
BLOCK_CELLS = 1024


class Joint(NamedTuple):
    row: dict[str, Any] | None  # the best place, if the two reach any in common
    margin_db: float  # of its weaker hop, in its weaker direction


def _finalists(engine: Engine, masts: list[Mast], window: Window, design: Design) -> Array:
    """Columns and rows of the cells whose weaker hop is strongest."""
    study = engine.study
    best = np.zeros((3, 0))
    for block in window.blocks(BLOCK_CELLS):
        spares_db = np.full((2, *block.shape), np.nan, np.float32)
        ends = zip(masts, spares_db, (design.donor_gain_dbi, design.gain_dbi), strict=True)
        for mast, own_db, gain_dbi in ends:
            # Where the relay is the quieter end.
            quieter_db = min(design.power_dbm - mast.first.transmit_dbm, 0)
            needed_dbm = mast.first.downlink_threshold_dbm(study.plan.settings.receiver)
            added_db = (gain_dbi or 0) + quieter_db - needed_dbm
            for patch in engine.levels_at_antennas(mast, block, design.height_m):
                own_db[patch.window.within(block)] = patch.levels_dbm + added_db
        weaker_db = spares_db.min(axis=0)
        is_inside = study.regions.inside(block) if study.regions else True
        is_allowed = np.isfinite(weaker_db) & is_inside
        rows, cols = np.nonzero(is_allowed)
        here = [weaker_db[is_allowed], cols + block.left + 0.5, rows + block.top + 0.5]
        best = np.hstack([best, here])
        best = best[:, np.argsort(-best[0], kind="stable")[:FINALISTS]]
    return best[1:]


def _margins_db(engine: Engine, ends: list[Sector], relays: list[Sector]) -> Array:
    """As [to the relay, from it][first end, second][relay]."""
    relay_ends = (End(relay, faces_donor) for faces_donor in (True, False) for relay in relays)
    antennas = [*map(End, ends), *relay_ends]
    theirs = np.repeat([0, 1], len(relays))
    ours = np.arange(2, len(antennas))
    senders = np.concatenate([theirs, ours])
    receivers = np.concatenate([ours, theirs])
    hops = engine.hopper(antennas).hops(senders, receivers)
    return hops.margin_db.reshape(2, 2, -1)


def joint(engine: Engine, names: tuple[str, str], design: Design) -> Joint:
    """The first sector is the donor.

    Unless the design says otherwise, one antenna serves both hops.
    """
    study = engine.study
    plan = engine.study.plan
    ends = [plan.sector(name) for name in names]
    if ends[0].site == ends[1].site:
        raise InputError(f"{option('between')} {' '.join(names)}: both are on one site. Name sectors of two.")
    if not share_band(ends[0].frequency_mhz, ends[1].frequency_mhz):
        raise InputError(
            f"{option('between')} {' '.join(names)}: they are in different bands, so no one relay hears both."
        )
    if design.donor_gain_dbi is None:
        design = replace(design, donor_gain_dbi=design.gain_dbi)
    else:
        design = design
    masts = [place(study.grid, [(1, replace(sector, relay=None))])[0] for sector in ends]
    window = masts[0].frame.reach & masts[1].frame.reach & study.grid.window
    cells = _finalists(engine, masts, window, design) if window.cells else np.zeros((2, 0))
    if not cells.size:
        return Joint(None, -np.inf)

    taken = {sector.site for sector in (*plan.sectors, *plan.relays)}
    numbers = range(1, len(taken) + 2)
    name = next(name for number in numbers if (name := f"Relay-{number}") not in taken)
    band: dict[str, Any] = {key: getattr(ends[0], key) for key in (*OF_THE_BAND, "model")}

    def tried(cols: Array, rows: Array) -> tuple[list[Sector], Array]:
        places = np.transpose(study.grid.to_crs(cols, rows)).tolist()
        relays = [replace(design.at(plan, name, lat, lon), **band) for lon, lat in places]
        return relays, np.where(engine.are_indoors(relays), -np.inf, _margins_db(engine, ends, relays))

    weakest_db = tried(*cells)[1].min(axis=(0, 1))
    cols, rows = cells[:, np.argsort(-weakest_db, kind="stable")[:REFINED], None]
    across, down = (offsets.ravel() for offsets in np.meshgrid(WITHIN_CELL, WITHIN_CELL))
    relays, margins_db = tried((cols + across).ravel(), (rows + down).ravel())
    best = int(margins_db.min(axis=(0, 1)).argmax())
    if np.isinf(margins_db[0, 0, best]):
        return Joint(None, -np.inf)
    first_db, second_db = margins_db[:, :, best].min(axis=0).tolist()
    figures = {
        "expected_margin_db": min(first_db, second_db),
        "first_margin_db": first_db,
        "second_margin_db": second_db,
        "donor_margin_db": float(margins_db[0, 0, best]),
    }
    row = row_of(relays[best], ends[0].name)
    unset = ("model", "threshold_dbm", "feeder_loss_db", "tilt_deg", "electrical_tilt_deg")
    row |= dict.fromkeys(unset)
    return Joint(row | {key: round(db, 1) for key, db in figures.items()}, min(first_db, second_db))
