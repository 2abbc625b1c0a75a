"""Sums for a channel that changes."""

from pathlib import Path
from typing import Annotated

from typer import Option

from .. import common
from .shared import Frequency, Plot, answer

Speed = Annotated[float, Option(min=0.001, max=30_000, help="The receiver's.")]
RiceK = Annotated[float | None, Option(min=-40, max=40, help="For Rice fading: the direct ray over the rest.")]
Tap = Annotated[list[str] | None, Option(metavar="DELAY_US,POWER_DB", help="An echo; repeatable.")]


def fading(
    frequency_mhz: Frequency,
    speed_kmh: Speed,
    level_db: Annotated[float, Option(min=-100, max=40, help="The level of interest, over the mean power.")] = -10,
    angle_deg: Annotated[float, Option(min=-360, max=360, help="Between the motion and the path.")] = 0,
    rice_k_db: RiceK = None,
    nakagami_m: Annotated[float | None, Option(min=0.5, max=1000, help="Or Nakagami's; otherwise Rayleigh.")] = None,
    as_json: common.Json = False,
) -> None:
    """Doppler shift, and how often and how long a signal fades."""
    answer("channel.fading", locals())


def delay(
    tap: Tap = None,
    spread_us: Annotated[float | None, Option(min=1e-6, max=1e6, help="Or an exponential profile's spread.")] = None,
    error_db: Annotated[float, Option(min=0, max=100, help="How far distortion must lie below the signal.")] = 20,
    bandwidth_mhz: Annotated[float | None, Option(min=1e-6, help="A signal's, to tell if it fades flat.")] = None,
    budget_db: Annotated[float | None, Option(min=0, max=300, help="A link budget, for the latest echo.")] = None,
    frequency_mhz: Annotated[float | None, Option(min=0.1, max=300_000, help="For that budget.")] = None,
    as_json: common.Json = False,
) -> None:
    """Delay spread and coherence bandwidth."""
    answer("channel.delay", locals())


def samples(
    frequency_mhz: Frequency,
    speed_kmh: Speed,
    seconds: Annotated[float, Option(min=0, max=1e7)],
    out: Annotated[Path, Option(metavar="FILE", help="The CSV file to write.")],
    rate_hz: Annotated[float | None, Option(min=1e-6, max=1e10, help="By default 100 times the Doppler shift.")] = None,
    rice_k_db: RiceK = None,
    tap: Tap = None,
    clusters: Annotated[
        str | None,
        Option(
            metavar="NS,NS,NS,NS", help="Or indoor taps: the gaps between clusters and rays, then their decay times."
        ),
    ] = None,
    sigma_db: Annotated[float, Option(min=0, max=30, help="The spread of the shadowing.")] = 0,
    random_state: Annotated[int, Option(min=0, help="The same number gives the same file.")] = 0,
    plot: Plot = None,
    as_json: common.Json = False,
) -> None:
    """A fading channel as a series in time, for a simulator."""
    answer("channel.samples", locals())


def power_control(
    drop_db: Annotated[float, Option(min=0, max=100, help="What the path loses at time 0.")],
    open_loop_db: Annotated[
        float | None, Option(min=0, max=100, help="What the open loop restores; by default all.")
    ] = None,
    time_constant_ms: Annotated[float, Option(min=0.001, max=10_000, help="The open loop's.")] = 20,
    step_db: Annotated[float, Option(min=0, max=20, help="The closed loop's.")] = 0.5,
    period_ms: Annotated[float, Option(min=0.001, max=10_000, help="Between its steps.")] = 1.5,
    out: Annotated[Path | None, Option(metavar="FILE", help="A CSV file of each period.")] = None,
    plot: Plot = None,
    as_json: common.Json = False,
) -> None:
    """How fast an uplink recovers from a sudden loss."""
    answer("channel.power_control", locals())
