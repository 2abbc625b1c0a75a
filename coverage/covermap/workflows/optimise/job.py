"""What every optimiser shares: the plan before, proposals proved by an ordinary run, and the folder of results."""

import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from ... import progress
from ...errors import InputError, Warnings, log, quietly, refuse
from ...export.page import write_page
from ...export.publish import Publication, publishing
from ...export.tables import write_csv
from ...inputs.columns import Column
from ...inputs.plan import Plan, load_plan
from ...inputs.sectors import Builder, Sector, defaults_of
from ...inputs.tables import Record, Table, values
from ...schedule.memory import LIBRARIES_MB, default_limit_mb
from ..rewriting import library_of, moved_paths, plan_text, write_tables
from ..run import Options
from .report import report_page
from .scores import Score, score

FILES = ("plan.toml", "sites.csv", "changes.csv", "report.html")
_FLAG = Column("locked", "flag")


class Stopped(Exception):
    """Ctrl-C came before there was anything to propose."""


@dataclass
class Proposal:
    edits: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # new cells, by sector name
    added: Sequence[Record] = ()
    keys: Mapping[str, Any] = field(default_factory=dict)  # of the plan
    changes: Sequence[Mapping[str, Any]] = ()  # the rows of changes.csv


def name_of(record: Record) -> str:
    return f"{record.values['site']}/{record.values['sector']}"


class Job:
    def __init__(self, plan: Plan, publication: Publication, options: Options, sinr_db: float, seed: int) -> None:
        self.plan, self.publication, self.options, self.sinr_db, self.seed = plan, publication, options, sinr_db, seed
        self.random = np.random.default_rng(seed)
        self.is_stopping = False
        self.records = {name_of(record): record for record in plan.tables["sites"].rows}
        self.is_locked = np.array([self._is_locked(sector) for sector in plan.sectors])
        self.warnings = Warnings()
        self.with_neighbours = False
        self._before: Score | None = None

    def _is_locked(self, sector: Sector) -> bool:
        text = self.records[sector.name].values.get("locked", "no")
        try:
            return bool(values.parse(text, _FLAG, None, set()))
        except ValueError as error:
            raise InputError(f"{sector.place}: locked = {text[:60]!r} {error}.") from None

    @property
    def before(self) -> Score:
        if self._before is None:
            self._before = score(self.plan, self.options, self.sinr_db, self.with_neighbours)
        return self._before

    @property
    def spare_bytes(self) -> float:
        """For the search. A run that proves a proposal gets the same."""
        return 1e6 * max(((self.options.memory_mb or default_limit_mb()) - LIBRARIES_MB) / 3, 10)

    def builder(self, origin: str = "") -> Builder:
        plan = self.plan
        default_mhz = defaults_of(plan.settings, plan.origin).get("frequency_mhz")
        return Builder(Table(origin or plan.settings.sites), library_of(plan), plan.settings, default_mhz)

    def stop_if_asked(self) -> None:
        if self.is_stopping:
            raise Stopped

    def _write_plan(self, proposal: Proposal, out: Path) -> Path:
        folder = self.publication.staging
        rows = [row.copied(**proposal.edits.get(name, {})) for name, row in self.records.items()]
        changes = moved_paths(self.plan, out) | write_tables(self.plan, [*rows, *proposal.added], folder, out)
        (folder / "plan.toml").write_text(plan_text(self.plan, {**changes, **proposal.keys}), encoding="utf-8")
        return folder / "plan.toml"

    def prove(self, proposal: Proposal) -> Score:
        """By writing the plan, reading it, and running it."""
        log.info("Mapping the new plan")
        limit_mb = self.options.memory_mb and max(self.options.memory_mb - self.spare_bytes / 1e6, 1)
        options = Options(self.options.backend, self.options.threads, limit_mb)
        with quietly(), progress.hushed():
            plan = load_plan(self._write_plan(proposal, self.publication.staging))
            return score(plan, options, self.sinr_db, self.with_neighbours)

    def finish(
        self, kind: str, proposal: Proposal, after: Score, columns: Mapping[str, str], **more: Any
    ) -> dict[str, Any]:
        """`columns` are those of changes.csv, with their headings in the report."""
        folder, before = self.publication.staging, self.before
        if self.plan.tables["sites"].skipped:
            self.warnings.add("The bad rows that were skipped are not in the new sites.csv.")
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
        write_csv(
            folder / "changes.csv", list(columns), ([row.get(key) for key in columns] for row in proposal.changes)
        )
        write_page(folder / "report.html", report_page(found, before, after, columns))
        self.publication.commit(found)
        return found


@contextmanager
def _first_ctrl_c_stops(job: Job) -> Iterator[None]:
    """The second one leaves at once."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def ask_to_stop(*_: object) -> None:
        job.is_stopping = True
        signal.signal(signal.SIGINT, usual)
        log.info("Stopping, to write the best plan so far. Press Ctrl-C again to leave without it.")

    signal.signal(signal.SIGINT, ask_to_stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


@contextmanager
def started(plan: Plan, out: Path, options: Options, sinr_db: float, seed: int, *inputs: Path) -> Iterator[Job]:
    names = [*FILES, *["relays.csv"] * ("relays" in plan.tables)]
    read = {path.resolve() for path in (Path(plan.origin), *inputs, *chain(*plan.files.values()))}
    refuse(
        {
            f"--sinr-db {sinr_db:g} must be from -30 to 60.": not -30 <= sinr_db <= 60,
            "--seed must not be negative.": seed < 0,
            f"--out {out} holds this plan's own files, which would be replaced. Choose another folder.": any(
                (out / name).resolve() in read for name in names
            ),
        }
    )
    with publishing(out, "optimisation.json") as publication:
        publication.refuse_strangers(names)
        job = Job(plan, publication, options, sinr_db, seed)
        with _first_ctrl_c_stops(job):
            yield job
