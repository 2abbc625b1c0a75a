"""The optimisers. Each writes a folder with a new plan, and returns what its optimisation.json
holds.

Their options are those of `covermap optimise`. With no `out`, nothing is kept but the figures and
the changes.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from ...errors import InputError, option, refuse
from ...inputs.plan import Plan, StrPath, as_plan, as_source
from ...limits import DEFAULTS, check_options
from ...planning.aims import Limits
from ..run import Options
from .antennas import aim_antennas
from .channels import choose_channels
from .job import Optimisation, started
from .pci import choose_identities, parse_reserved
from .report import headline as headline
from .sites import Wish, choose_sites

if TYPE_CHECKING:
    from pandas import DataFrame

MOST_CHANNELS = 1000


@contextmanager
def _job(
    plan: Plan | StrPath,
    out: StrPath | None,
    options: Options,
    sinr_db: float,
    seed: int,
    people: bool,
    *inputs: Any,
) -> Iterator[Optimisation]:
    plan = as_plan(plan)
    refuse({f"{option('people')} needs area.population in the plan.": people and not plan.settings.area.population})
    with (
        TemporaryDirectory(prefix="covermap-") as spare,
        started(plan, Path(out or spare), options, sinr_db, seed, *inputs) as job,
    ):
        yield job


def optimise_antennas(
    plan: Plan | StrPath,
    out: StrPath | None = None,
    *,
    vary: str | Collection[str] = DEFAULTS["vary"],
    min_tilt_deg: float = DEFAULTS["min_tilt_deg"],
    max_tilt_deg: float = DEFAULTS["max_tilt_deg"],
    max_turn_deg: float = DEFAULTS["max_turn_deg"],
    max_power_change_db: float = DEFAULTS["max_power_change_db"],
    max_changes: int | None = None,
    min_gain_percent: float = DEFAULTS["min_gain_percent"],
    people: bool = False,
    sinr_db: float = DEFAULTS["sinr_db"],
    seed: int = DEFAULTS["seed"],
    backend: str = "auto",
    threads: int | None = None,
    memory_mb: float | None = None,
) -> dict[str, Any]:
    """Aims the antennas for the most good area, or people, without losing covered area."""
    kinds = vary.replace(",", " ").lower().split() if isinstance(vary, str) else list(vary)
    limits = Limits(kinds, min_tilt_deg, max_tilt_deg, max_turn_deg, max_power_change_db)
    plan = as_plan(plan)
    if "power" in kinds and plan.settings.receiver.two_way:
        raise InputError(
            f"With receiver.two_way, a mast's power cannot mend its uplink. Leave power out of {option('vary')}."
        )
    check_options(max_changes=max_changes, min_gain_percent=min_gain_percent)
    with _job(plan, out, Options(backend, threads, memory_mb), sinr_db, seed, people) as job:
        return aim_antennas(job, limits, max_changes, min_gain_percent, people)


def optimise_sites(
    plan: Plan | StrPath,
    out: StrPath | None = None,
    *,
    add: int | None = None,
    target_percent: float | None = None,
    candidates: "StrPath | DataFrame | None" = None,
    like: str | None = None,
    places: "StrPath | DataFrame | None" = None,
    from_scratch: bool = False,
    tries: int | None = None,
    people: bool = False,
    sinr_db: float = DEFAULTS["sinr_db"],
    seed: int = DEFAULTS["seed"],
    backend: str = "auto",
    threads: int | None = None,
    memory_mb: float | None = None,
) -> dict[str, Any]:
    """Adds the `add` sites that cover the most, or the fewest that reach `target_percent`: of the
    area, the people, or a table of `places`. With `from_scratch` the plan's own sites only show
    what a new one is like."""
    refuse(
        {
            f"Give one of {option('add')} and {option('target_percent')}.": (add is None) == (target_percent is None),
            f"{option('target_percent')} must be above 0, and at most 100.": target_percent is not None
            and not 0 < target_percent <= 100,
            f"Seek {option('people')} or {option('places')}, not both.": people and places is not None,
            f"Every candidate is swept, so {option('tries')} has no effect with {option('candidates')}.": candidates
            is not None
            and tries,
        }
    )
    check_options(add=add, tries=tries)
    files = [] if candidates is None else [as_source(candidates)]
    summits = tries or max(300, 5 * (add or 0))
    wish = Wish(add, target_percent, next(iter(files), None), like, summits, people)
    if places is not None:
        wish = replace(wish, places=as_source(places))
        files.append(wish.places)
    options = Options(backend, threads, memory_mb)
    with _job(plan, out, options, sinr_db, seed, people, *files) as job:
        if from_scratch:
            job.start_from_nothing()
        return choose_sites(job, wish)


def optimise_channels(
    plan: Plan | StrPath,
    out: StrPath | None = None,
    *,
    count: int | None = None,
    offer: str | Collection[int] = (),
    people: bool = False,
    allow_worse: bool = False,
    sinr_db: float = DEFAULTS["sinr_db"],
    seed: int = DEFAULTS["seed"],
    backend: str = "auto",
    threads: int | None = None,
    memory_mb: float | None = None,
) -> dict[str, Any]:
    """Gives each sector one of `count` channels, or of the channel numbers in `offer`, for the most
    good area."""
    words = offer.replace(",", " ").split() if isinstance(offer, str) else map(str, offer)
    numbers = list(dict.fromkeys(words))
    count = len(numbers) if count is None else count
    refuse(
        {f"Give {option('offer')}, or a {option('count')} from 1 to {MOST_CHANNELS}.": not 1 <= count <= MOST_CHANNELS}
    )
    with _job(plan, out, Options(backend, threads, memory_mb), sinr_db, seed, people) as job:
        return choose_channels(job, count, numbers, people, allow_worse)


def optimise_pci(
    plan: Plan | StrPath,
    out: StrPath | None = None,
    *,
    reserve: str | Collection[int] = (),
    max_changes: int | None = None,
    renumber: bool = False,
    sinr_db: float = DEFAULTS["sinr_db"],
    seed: int = DEFAULTS["seed"],
    backend: str = "auto",
    threads: int | None = None,
    memory_mb: float | None = None,
) -> dict[str, Any]:
    """Changes as few physical cell identities as clear the conflicts, or all.

    None is given from `reserve`.
    """
    refuse(
        {
            f"{option('max_changes')} must be at least 1.": max_changes is not None and max_changes < 1,
            f"Give {option('max_changes')} or {option('renumber')}, not both.": max_changes and renumber,
        }
    )
    reserved = parse_reserved(reserve) if isinstance(reserve, str) else set(reserve)
    with _job(plan, out, Options(backend, threads, memory_mb), sinr_db, seed, False) as job:
        return choose_identities(job, reserved, max_changes, renumber)
