"""The sums done before any map."""

from typing import Annotated, Any

from typer import Option, Typer

from . import common

app = Typer(no_args_is_help=True, rich_markup_mode=None, help="Margin, range, reuse and traffic arithmetic.")
Sigma = Annotated[float, Option(min=0.01, max=30, help="The spread of the shadowing.")]
Exponent = Annotated[float, Option(min=1, max=10, help="The path-loss exponent.")]
Edge = Annotated[
    float | None,
    Option(min=0.0001, max=0.9999, help="The coverage probability wanted at the cell's edge; by default 0.9."),
]
Area = Annotated[float | None, Option(min=0.0001, max=0.9999, help="Or the share of the cell's area to cover.")]
Chance = Annotated[float | None, Option(min=1e-12, max=0.9999, help="As a probability: 0.02 is 2 %.")]


def _answer(sums: str, as_json: bool, **given: Any) -> None:
    from ..workflows.size import network as size

    size.refuse_infinite(given)
    found = getattr(size, sums)(**given)
    if as_json:
        return common.print_json(found)
    common.print_pairs(
        [(key, f"{value:.5g}" if isinstance(value, float) else str(value)) for key, value in found.items()]
    )


@app.command()
def margin(
    edge: Edge = None, area: Area = None, sigma_db: Sigma = 8, exponent: Exponent = 3.5, as_json: common.Json = False
) -> None:
    """The shadow margin for a target at the edge, or over the area."""
    _answer("margin", as_json, edge=edge, area=area, sigma_db=sigma_db, exponent=exponent)


@app.command("range")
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

    The model, receiver and fading are a plan's defaults; change them with --set propagation.environment=open and so on.
    """
    _answer(
        "cell_range",
        as_json,
        eirp_dbm=eirp_dbm,
        frequency_mhz=frequency_mhz,
        height_m=height_m,
        region_km2=region_km2,
        area=area,
        sets=sets or [],
    )


@app.command()
def reuse(
    cluster: Annotated[int | None, Option(min=1, max=1000, help="Cells in a cluster.")] = None,
    sir_db: Annotated[float | None, Option(help="Or the S/I wanted, to find the smallest cluster.")] = None,
    sectors: Annotated[int, Option(metavar="1|3|6", help="Sectors on a site.")] = 1,
    exponent: Exponent = 4,
    as_json: common.Json = False,
) -> None:
    """From cluster size and sectoring to signal over interference, or back."""
    _answer("reuse", as_json, cluster=cluster, sir_db=sir_db, sectors=sectors, exponent=exponent)


@app.command()
def erlang(
    traffic_erl: Annotated[float | None, Option(min=0, max=1e6, help="Offered traffic.")] = None,
    channels: Annotated[int | None, Option(min=1, max=1_000_000)] = None,
    blocking: Chance = None,
    formula: Annotated[str, Option(metavar="b|c", help="Erlang B loses blocked calls; C queues them.")] = "b",
    as_json: common.Json = False,
) -> None:
    """Give two of traffic, channels and blocking, and get the third."""
    _answer("erlang", as_json, traffic_erl=traffic_erl, channels=channels, blocking=blocking, formula=formula.lower())


@app.command()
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
    _answer(
        "cdma", as_json, pole_users=pole_users, users=users, outage=outage, error_db=error_db, other_cell=other_cell
    )
