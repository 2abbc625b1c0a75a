"""A proposed relay, and the table that `run` reads it from."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from ...engine import Engine
from ...engine.exact.donors import DonorLink
from ...errors import InputError
from ...inputs.columns import RELAY_COLUMNS
from ...inputs.plan import Plan
from ...inputs.sectors import RelayPart, Sector
from ...inputs.tables import values
from ...radio.antenna import Antenna
from ...study.masts import place

USUAL_RADIUS_KM = 5.0
USUAL_DONOR_GAIN_DBI = 10.0
OF_THE_BAND = "frequency_mhz", "channel", "bandwidth_mhz", "technology", "cellular"


@dataclass(frozen=True)
class Design:
    """What every proposed relay is like: omnidirectional, decoding, on its donor's frequency."""

    height_m: float
    power_dbm: float
    gain_dbi: float
    donor_gain_dbi: float | None
    radius_km: float | None

    def __post_init__(self) -> None:
        for column in RELAY_COLUMNS:
            if (value := asdict(self).get(column.name)) is not None:
                try:
                    values.parse(value, column, next(iter(column.units)), set())
                except ValueError as error:
                    raise InputError(f"--{column.name.replace('_', '-')} {value:g} {error}") from None

    def at(self, plan: Plan, name: str, lat: float, lon: float, donor: str | None = None) -> Sector:
        """Rounded as the table will hold it, so that a run finds what was promised."""
        like = plan.sectors[0]
        settings = plan.settings
        if self.donor_gain_dbi is None:
            donor_gain_dbi = USUAL_DONOR_GAIN_DBI
        else:
            donor_gain_dbi = self.donor_gain_dbi
        threshold_dbm = like.downlink_threshold_dbm(settings.receiver)
        part = RelayPart(donor, "decode", donor_gain_dbi, None, threshold_dbm)
        return Sector(
            site=name,
            sector="1",
            lat=round(lat, 6),
            lon=round(lon, 6),
            height_m=self.height_m,
            frequency_mhz=like.frequency_mhz,
            eirp_dbm=self.power_dbm + self.gain_dbi,
            gain_dbi=self.gain_dbi,
            feeder_loss_db=0.0,
            antenna=Antenna(),
            channel=like.channel,
            bandwidth_mhz=like.bandwidth_mhz,
            model=settings.model_for(settings.propagation.model, like.frequency_mhz),
            environment=None,
            radius_km=self.radius_km or min(USUAL_RADIUS_KM, settings.area.radius_km),
            traffic_channels=None,
            relay=part,
            attributes={},
            technology=like.technology,
            cellular=like.cellular,
            uplink_budget_db=settings.uplink_budget_db,
            place="a proposed relay",
        )


def connect(engine: Engine, relays: Sequence[Sector]) -> list[DonorLink]:
    """Links each relay, and moves it to its donor's frequency."""
    links = []
    settings = engine.study.plan.settings
    for link in engine.connect(place(engine.study.grid, enumerate(relays, 1))):
        band: dict[str, Any] = {key: getattr(link.donor, key) for key in OF_THE_BAND}
        band["model"] = settings.model_for(settings.propagation.model, link.donor.frequency_mhz)
        retuned = replace(link.mast, sectors=(replace(link.mast.first, **band),))
        links.append(replace(link, mast=retuned))
    return links


def row_of(relay: Sector, donor: str | None = None) -> dict[str, Any]:
    assert relay.relay is not None
    cells = {key: value for key, value in relay.describe().items() if key != "name"}
    row = cells | asdict(relay.relay)
    row |= {"technology": relay.technology, "subcarrier_khz": relay.cellular.spacing_khz} if relay.cellular else {}
    return row | {
        "donor": donor or relay.relay.donor,
        "antenna": relay.antenna_choice and relay.antenna_choice.reference,
    }


def proposed_row(link: DonorLink, **figures: float) -> dict[str, Any]:
    """Leaves out what a run takes from the plan, so that the table follows the plan."""
    row = row_of(link.mast.first, link.donor.name) | {"model": None, "threshold_dbm": None}
    row |= dict.fromkeys(("feeder_loss_db", "tilt_deg", "electrical_tilt_deg"))
    if link.donor.cellular and not link.donor.cellular.offset_db:
        row["rs_power_dbm"] = None
    return row | {"expected_margin_db": round(link.margin_db, 1), **figures}
