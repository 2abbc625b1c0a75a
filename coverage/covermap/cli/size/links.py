"""Sums for one path."""

from typing import Annotated

from typer import Option

from .. import common
from .shared import Chance, Exponent, Frequency, Plot, answer

Distance = Annotated[float, Option(min=0.001, max=2000, help="The path's length.")]
Height = Annotated[float, Option(min=0.1, max=20_000, help="Above the ground.")]
Count = Annotated[int, Option(min=0, max=1000, help="How many the path crosses.")]
MATERIALS = "poor, typical or good ground; sea or fresh water; brick or limestone."


def microwave(
    frequency_mhz: Frequency,
    distance_km: Distance,
    dn1: Annotated[float, Option(min=-2000, max=0, help="The lowest 65 m's gradient for 1 % of a year, in N/km.")],
    altitude_m: Annotated[float, Option(min=-500, max=9000, help="The antenna above sea level.")],
    far_altitude_m: Annotated[float | None, Option(min=-500, max=9000, help="The other; by default the same.")] = None,
    roughness_m: Annotated[float | None, Option(min=0, max=5000, help="The terrain's standard deviation.")] = None,
    edition: Annotated[int, Option(metavar="10|17", help="Of ITU-R P.530.")] = 17,
    outage: Chance = None,
    margin_db: Annotated[float | None, Option(min=0, max=200, help="Or the fade margin, to find the outage.")] = None,
    as_json: common.Json = False,
) -> None:
    """Multipath margin or outage in the worst month, without rain."""
    answer("links.microwave", locals())


def clearance(
    frequency_mhz: Frequency,
    distance_km: Distance,
    gradient: Annotated[float, Option(min=-5000, max=5000, help="Of the refractivity, in N/km.")] = -40,
    zone_share: Annotated[float, Option(min=0, max=10, help="Of the first Fresnel radius, to keep clear.")] = 1,
    at_km: Annotated[float | None, Option(help="From one end; by default midway.")] = None,
    obstacle_m: Annotated[float | None, Option(min=-9000, max=9000, help="An edge's height above the line.")] = None,
    as_json: common.Json = False,
) -> None:
    """Fresnel zone and Earth bulge, and the masts that clear them."""
    answer("links.clearance", locals())


def rays(
    frequency_mhz: Frequency,
    distance_km: Distance,
    height_m: Height,
    receiver_m: Height = 1.5,
    ground: Annotated[str, Option(help=MATERIALS)] = "typical",
    street_m: Annotated[float | None, Option(min=0.5, max=1000, help="A street's width, for ten rays.")] = None,
    across_m: Annotated[str | None, Option(metavar="TX,RX", help="The antennas' distances from one wall.")] = None,
    wall: Annotated[str | None, Option(help="The walls' material; by default brick.")] = None,
    plot: Plot = None,
    as_json: common.Json = False,
) -> None:
    """Loss by the direct and ground rays, or by ten in a street."""
    answer("links.rays", locals())


def reflection(
    frequency_mhz: Frequency,
    grazing_deg: Annotated[float, Option(min=0, max=90, help="Between the ray and the surface.")],
    material: Annotated[str, Option(help=MATERIALS)] = "typical",
    roughness_m: Annotated[float, Option(min=0, max=1000, help="The surface's RMS height.")] = 0,
    as_json: common.Json = False,
) -> None:
    """A surface's reflection coefficients and roughness."""
    answer("links.reflection", locals())


def indoor(
    frequency_mhz: Frequency,
    distance_m: Annotated[float, Option(min=1, max=10_000)],
    exponent: Exponent = 3,
    floors: Count = 0,
    light_walls: Count = 0,
    heavy_walls: Count = 0,
    as_json: common.Json = False,
) -> None:
    """Loss inside a building, through floors and walls."""
    answer("links.indoor", locals())


def field(
    frequency_mhz: Frequency,
    level_dbm: Annotated[float | None, Option(min=-300, max=200, help="At the antenna's terminals.")] = None,
    field_dbuv_m: Annotated[float | None, Option(min=-200, max=300, help="Or the field at the antenna.")] = None,
    gain_dbi: Annotated[float, Option(min=-100, max=100, help="The receiving antenna's.")] = 0,
    antenna_m: Annotated[float | None, Option(min=0.0001, max=1e4, help="Its largest size, for the far field.")] = None,
    as_json: common.Json = False,
) -> None:
    """Between level, field strength, flux density and voltage."""
    answer("links.field", locals())


def broadcast(
    frequency_mhz: Frequency,
    field_dbuv_m: Annotated[float, Option(min=-200, max=300, help="The field wanted.")],
    curve_dbuv_m: Annotated[float, Option(min=-200, max=300, help="The field that P.1546's curve gives there.")],
    edge: Annotated[float, Option(min=0.0001, max=0.9999, help="The share of places to cover.")] = 0.9,
    sigma_db: Annotated[float, Option(min=0, max=30, help="The spread over places.")] = 5.5,
    receiver_m: Height = 10,
    as_json: common.Json = False,
) -> None:
    """The ERP for a field, from a reading of ITU-R P.1546's curves."""
    answer("links.broadcast", locals())
