"""What every optimiser shares: the plan before, proposals proved by an ordinary run, and the folder
of results."""

import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ... import progress
from ...engine import Engine
from ...engine.couplings import lattice_within
from ...errors import Concern, InputError, Warnings, log, option, quietly, refuse, some_of
from ...export.page import write_page
from ...export.publish import Publication, publishing
from ...export.tables import write_csv
from ...inputs.builder import Builder, defaults_of
from ...inputs.columns import Column
from ...inputs.editing import library_of, name_of
from ...inputs.plan import Plan, load_plan
from ...inputs.tables import Record, Table, values
from ...planning import Effort
from ...planning.signals import Signals
from ..rewriting import moved_paths, plan_text, write_tables
from ..run import Options
from .report import report_page
from .scores import Score, score

FILES = ("plan.toml", "sites.csv", "changes.csv", "ranking.csv", "report.html")
SILENT_DBM = -200.0
FEWEST_POINTS = 500  # for one sector: with fewer, chance steers the search
_FLAG = Column("locked", "flag")


@dataclass
class Revision:
    # New cells, by sector name.
    edits: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    added: Sequence[Record] = ()
    keys: Mapping[str, Any] = field(default_factory=dict)  # of the plan
    changes: Sequence[Mapping[str, Any]] = ()  # the rows of changes.csv


class Optimisation(Effort):
    def __init__(
        self,
        plan: Plan,
        publication: Publication,
        options: Options,
        sinr_db: float,
        seed: int,
    ) -> None:
        self.plan = plan
        self.publication = publication
        self.options = options
        self.sinr_db = sinr_db
        self.seed = seed
        super().__init__(seed)
        self.records = {name_of(record): record for record in plan.tables["sites"].rows}
        self.is_locked = np.array([self.is_row_locked(sector.name) for sector in plan.sectors])
        self.warnings = Warnings()
        self.with_neighbours = False
        self.keeps_sites = True
        self.by_carrier = False  # each carrier's own good area counts, and not only the strongest's
        self._before: Score | None = None

    def start_from_nothing(self) -> None:
        """The plan's sites stay as patterns for new ones, but are silent, and are left out of the
        new plan."""
        if self.plan.relays:
            raise InputError(
                f"{self.plan.origin}: its relays need their donors. Remove them, or {option('from_scratch')}."
            )
        silent = [replace(sector, eirp_dbm=SILENT_DBM) for sector in self.plan.sectors]
        self.plan = replace(self.plan, sectors=silent)
        self.keeps_sites = False

    @property
    def kept(self) -> dict[str, Record]:
        """The rows that the new plan starts from."""
        return self.records if self.keeps_sites else {}

    def is_row_locked(self, name: str) -> bool:
        text = self.records[name].values.get("locked", "no")
        try:
            return bool(values.parse(text, _FLAG, None, set()))
        except ValueError as error:
            raise InputError(
                f"{self.plan.settings.sites}: {self.records[name].place}: locked = {text[:60]!r} {error}."
            ) from None

    @property
    def before(self) -> Score:
        if self._before is None:
            self._before = score(self.plan, self.options, self.sinr_db, self.with_neighbours, self.by_carrier)
        return self._before

    def builder(self, origin: str = "") -> Builder:
        plan = self.plan
        default_mhz = defaults_of(plan.settings, plan.origin).get("frequency_mhz")
        table = Table(origin or plan.settings.sites)
        builder = Builder(table, library_of(plan), plan.settings, default_mhz)
        builder.name_bands(plan.tables["sites"].rows)
        return builder

    def stop(self) -> None:
        self.is_stopping = True
        if self._before:
            self._before.engine.cancel()

    @property
    def engine(self) -> Engine:
        """Of today's plan. Once the search is stopping, it raises CancelledError."""
        if self.is_stopping:
            self.before.engine.cancel()
        return self.before.engine

    def signals(self, people: bool) -> Signals:
        study = self.before.study
        lattice = lattice_within(study, self.engine.spare_bytes)
        cells = np.median([(mast.frame.reach & lattice.window).cells for mast in study.masts for _ in mast.sectors])
        if lattice.stride > 1 and 0.785 * cells / lattice.stride**2 < FEWEST_POINTS:
            self.warnings.add(
                Concern.SEARCH,
                f"The search looks at only one cell in {lattice.stride**2:,}, so it may find little. Raise "
                f"{option('memory_mb')}, or take a part of the network at a time with area.bounds.",
            )
        if study.plan.dish:
            self.warnings.add(
                Concern.SEARCH,
                "The search takes the receiver to hear all round, so it fears interference too much. The figures "
                "before and after are those of the directional one.",
            )
        couplings = self.engine.couplings(lattice, people)
        searched = couplings.by_carrier() if self.by_carrier else couplings
        return Signals(searched, self.plan.settings, self.sinr_db)

    def _write_plan(self, proposal: Revision, out: Path) -> Path:
        folder = self.publication.staging
        rows = [row.copied(**proposal.edits.get(name, {})) for name, row in self.kept.items()]
        tables = write_tables(self.plan, [*rows, *proposal.added], folder, out)
        changes = moved_paths(self.plan, out) | tables
        text = plan_text(self.plan, {**changes, **proposal.keys})
        (folder / "plan.toml").write_text(text, encoding="utf-8")
        return folder / "plan.toml"

    def prove(self, proposal: Revision) -> Score:
        """By writing the plan, reading it, and running it."""
        log.info("Mapping the new plan")
        limit_mb = self.options.memory_mb and max(self.options.memory_mb - self.before.engine.spare_bytes / 1e6, 1)
        options = Options(self.options.backend, self.options.threads, limit_mb)
        with quietly(), progress.hushed():
            plan = load_plan(self._write_plan(proposal, self.publication.staging))
            return score(plan, options, self.sinr_db, self.with_neighbours, self.by_carrier)

    def finish(
        self, kind: str, proposal: Revision, after: Score, columns: Mapping[str, str], **more: Any
    ) -> dict[str, Any]:
        """`columns` are those of changes.csv, with their headings in the report."""
        folder = self.publication.staging
        before = self.before
        if cut_off := sorted(before.donors.keys() - after.donors.keys()):
            self.warnings.add(
                Concern.SEARCH,
                f"The new plan cuts off the relay(s) {some_of(cut_off)}, whose ground the search does not count. Set "
                f"locked = yes for {some_of(sorted({before.donors[name] for name in cut_off}))}, and search again.",
            )
        found = {
            "name": self.plan.name,
            "optimised": kind,
            "before": before.figures,
            "after": after.figures,
            "sinr_db": self.sinr_db,
            "seed": self.seed,
            "interrupted": self.is_stopping,
            **more,
            "changes": list(proposal.changes),
            "warnings": list(dict.fromkeys([*before.warnings, *self.warnings])),
            "credits": after.credits,
        }
        self._write_plan(proposal, self.publication.folder)
        rows = ([row.get(key) for key in columns] for row in proposal.changes)
        write_csv(folder / "changes.csv", list(columns), rows)
        write_page(folder / "report.html", report_page(found, before, after, columns))
        self.publication.commit(found)
        return found


@contextmanager
def _first_ctrl_c_stops(job: Optimisation) -> Iterator[None]:
    """The second one leaves at once."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def ask_to_stop(*_: object) -> None:
        job.stop()
        signal.signal(signal.SIGINT, usual)
        log.info("Stopping, to write the best plan so far. Press Ctrl-C again to leave without it.")

    signal.signal(signal.SIGINT, ask_to_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


@contextmanager
def started(
    plan: Plan,
    out: Path,
    options: Options,
    sinr_db: float,
    seed: int,
    *inputs: Any,
) -> Iterator[Optimisation]:
    names = [*FILES, *["relays.csv"] * ("relays" in plan.tables)]
    refuse(
        {
            f"{option('sinr_db')} {sinr_db:g} must be from -30 to 60.": not -30 <= sinr_db <= 60,
            f"{option('seed')} must not be negative.": seed < 0,
            f"{option('out')} {out} holds this plan's own files, which would be replaced. Choose another folder.": any(
                plan.reads(out / name, *inputs) for name in names
            ),
        }
    )
    with publishing(out, "optimisation.json") as publication:
        publication.refuse_strangers(names)
        job = Optimisation(plan, publication, options, sinr_db, seed)
        with _first_ctrl_c_stops(job):
            yield job
