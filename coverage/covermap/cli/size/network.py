"""Sums for a network of cells."""

from typing import Annotated

from typer import Option

from .. import common
from .shared import Chance, Exponent, Sigma, answer

Edge = Annotated[
    float | None,
    Option(min=0.0001, max=0.9999, help="The coverage probability wanted at the cell's edge; by default 0.9."),
]
Area = Annotated[float | None, Option(min=0.0001, max=0.9999, help="Or the share of the cell's area to cover.")]


def margin(
    edge: Edge = None, area: Area = None, sigma_db: Sigma = 8, exponent: Exponent = 3.5, as_json: common.Json = False
) -> None:
    """The shadow margin for a target at the edge, or over the area."""
    answer("network.margin", locals())


def cell_range(
    eirp_dbm: Annotated[float, Option(min=-50, max=120, help="The sector's EIRP.")],
    frequency_mhz: Annotated[float, Option(min=20, max=100_000)],
    height_m: Annotated[float, Option(min=0.1, max=20_000, help="The mast's height.")] = 30,
    region_km2: Annotated[float | None, Option(min=0, help="A region for which to count the sites.")] = None,
    area: Area = None,
    sets: common.Sets = None,
    as_json: common.Json = False,
) -> None:
    """From a link budget to a cell's radius on level ground, and the sites needed.

    The model, receiver and fading are a plan's defaults; change them with --set
    propagation.environment=open and so on.
    """
    answer("network.cell_range", locals())


def reuse(
    cluster: Annotated[int | None, Option(min=1, max=1000, help="Cells in a cluster.")] = None,
    sir_db: Annotated[float | None, Option(help="Or the S/I wanted, to find the smallest cluster.")] = None,
    sectors: Annotated[int, Option(metavar="1|3|6", help="Sectors on a site.")] = 1,
    exponent: Exponent = 4,
    channels: Annotated[int | None, Option(min=1, help="The network's channels, to share among the sectors.")] = None,
    near_far: Annotated[
        float | None,
        Option(min=0.001, max=1e6, metavar="RATIO", help="How much nearer a handset on the next channel is."),
    ] = None,
    as_json: common.Json = False,
) -> None:
    """From cluster size and sectoring to signal over interference, or back."""
    answer("network.reuse", locals())


def erlang(
    traffic_erl: Annotated[float | None, Option(min=0, max=1e6, help="Offered traffic.")] = None,
    channels: Annotated[int | None, Option(min=1, max=1_000_000)] = None,
    blocking: Chance = None,
    formula: Annotated[str, Option(metavar="b|c", help="Erlang B loses blocked calls; C queues them.")] = "b",
    user_erl: Annotated[float | None, Option(min=1e-6, max=100, help="One user's traffic, to count the users.")] = None,
    guard: Annotated[int | None, Option(min=0, help="Channels kept for handovers.")] = None,
    handover_share: Annotated[float | None, Option(min=0, max=1, help="Handovers' share of the traffic.")] = None,
    as_json: common.Json = False,
) -> None:
    """Give two of traffic, channels and blocking, and get the third."""
    answer("network.erlang", locals())


def cdma(
    pole_users: Annotated[float, Option(min=0.001, help="K0: the users that perfect power control would allow.")],
    users: Annotated[float | None, Option(min=0.001, help="Active users, to find the outage.")] = None,
    outage: Chance = None,
    error_db: Annotated[float, Option(min=0, max=20, help="The spread of the power control's error.")] = 0,
    other_cell: Annotated[
        float, Option(min=0, max=10, help="Interference from other cells, as a share of the cell's own.")
    ] = 0,
    as_json: common.Json = False,
) -> None:
    """CDMA uplink capacity at an outage, or the outage at a load."""
    answer("network.cdma", locals())


def split(
    radius_km: Annotated[float, Option(min=0.001, max=1000, help="The cell's radius today.")],
    factor: Annotated[float | None, Option(min=0.001, max=1000, help="What divides the radius.")] = None,
    power_db: Annotated[
        float | None, Option(min=-100, max=100, help="Or the change of power, to find the radius.")
    ] = None,
    exponent: Exponent = 4,
    as_json: common.Json = False,
) -> None:
    """Smaller cells: how many, and at what power."""
    answer("network.split", locals())


def handover(
    radius_km: Annotated[float | None, Option(min=0.001, max=1000, help="The cell's radius, for the margin.")] = None,
    speed_kmh: Annotated[float | None, Option(min=0, max=30_000)] = None,
    delay_s: Annotated[float | None, Option(min=0, max=3600, help="How long a handover takes.")] = None,
    exponent: Exponent = 4,
    area_km2: Annotated[float | None, Option(min=1e-6, max=1e7, help="Or the cell's area, for its best shape.")] = None,
    flows: Annotated[
        str | None, Option(metavar="N1,N2", help="Two flows of users at right angles, for each km.")
    ] = None,
    angle_deg: Annotated[float, Option(min=0, max=90, help="Between the cell and the flows.")] = 0,
    as_json: common.Json = False,
) -> None:
    """The margin to start a handover, or the cell crossed least."""
    answer("network.handover", locals())
