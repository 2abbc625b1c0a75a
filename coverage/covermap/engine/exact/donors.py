"""The link from each relay to its donor, and what the relay can send as a result."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...geo.grid import distance_m_between
from ...inputs.sectors import Sector
from ...inputs.settings import Settings
from ...radio import fading
from ...study.masts import Mast, circles
from ...study.study import Study
from .hops import Hops


@dataclass(frozen=True)
class DonorLink:
    mast: Mast  # the relay's, at the power that it can really send
    donor: Sector
    distance_m: float
    level_dbm: float
    margin_db: float  # over the relay's threshold and the shadow margin
    sinr_cap_db: float | None  # of an amplifying relay

    @property
    def works(self) -> bool:
        return self.margin_db >= 0


def offers(study: Study, relays: Sequence[Sector]) -> list[tuple[int, int]]:
    """The indexes of each possible donor and its relay.

    One that names none is offered the sites that reach it, or else the nearest.
    """
    numbers = {sector.name: index for index, sector in enumerate(study.plan.sectors)}
    lon, lat, _ = circles([mast.first for mast in study.masts])
    radius_m = np.array([mast.radius_m for mast in study.masts])
    found = []
    for index, relay in enumerate(relays):
        if relay.relay and relay.relay.donor:
            found.append((numbers[relay.relay.donor], index))
            continue
        distance_m = distance_m_between(relay.lon, relay.lat, lon, lat)
        near = np.flatnonzero(distance_m <= radius_m).tolist() or [int(distance_m.argmin())]
        found += [(server - 1, index) for at in near for server in study.masts[at].servers]
    return found


def strongest(
    settings: Settings,
    sectors: Sequence[Sector],
    relays: Sequence[Mast],
    offered: Sequence[tuple[int, int]],
    hops: Hops,
) -> list[DonorLink]:
    """`hops` are those of the offers."""
    donors, listeners = np.array(offered).T
    levels_dbm, need = hops.signal_dbm, hops.need
    if settings.receiver.two_way:  # the donor must hear the relay too
        louder_db = [sectors[donor].transmit_dbm - relays[at].first.transmit_dbm for donor, at in offered]
        back_dbm = settings.network.uplink_threshold_dbm + np.array(louder_db)
        need = need._replace(threshold_dbm=np.maximum(need.threshold_dbm, back_dbm))
    margins_db = need.margin_db(levels_dbm)
    order = np.lexsort((donors, -levels_dbm, listeners))
    probabilities = need.probability(levels_dbm)
    links = []
    firsts = np.searchsorted(listeners[order], np.arange(len(relays)))
    for mast, at in zip(relays, order[firsts], strict=True):
        relay = mast.first
        donor = sectors[donors[at]]
        level_dbm = float(levels_dbm[at])
        cap_db, uplink_loss_db = None, 0.0
        if relay.relay and relay.relay.mode == "amplify":
            cap_db = level_dbm - fading.noise_dbm(donor.noise_bandwidth_mhz, settings.receiver.noise_figure_db)
            sent_dbm = min(relay.transmit_dbm, level_dbm + (relay.relay.amplifier_gain_db or 0))
            uplink_loss_db = max(donor.transmit_dbm - sent_dbm, 0)
            relay = replace(relay, eirp_dbm=relay.eirp_dbm + sent_dbm - relay.transmit_dbm)
            relay = replace(relay, uplink_budget_db=relay.uplink_budget_db - uplink_loss_db)
        mast = replace(
            mast, sectors=(relay,), donor_probability=float(probabilities[at]), uplink_loss_db=uplink_loss_db
        )
        distance_m = float(hops.distance_m[at])
        links.append(DonorLink(mast, donor, distance_m, level_dbm, float(margins_db[at]), cap_db))
    return links
