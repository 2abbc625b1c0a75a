"""The link from each relay to its donor, and what the relay can send as a result."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geo.grid import distance_m_between
from ..inputs.sectors import RelayPart, Sector
from ..inputs.settings import Settings
from ..radio import fading
from ..study.land import Land
from ..study.masts import Mast, circles, place
from ..study.study import Study
from .backends import Backend
from .paths import Paths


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


def _part(mast: Mast) -> RelayPart:
    assert mast.first.relay is not None
    return mast.first.relay


def _link(settings: Settings, mast: Mast, donor: Sector, distance_m: float, arriving_dbm: float) -> DonorLink:
    relay, part, sigma_db = mast.first, _part(mast), settings.fading.sigma_db
    level_dbm, threshold_dbm, cap_db, uplink_loss_db = arriving_dbm + part.donor_gain_dbi, part.threshold_dbm, None, 0.0
    if part.mode == "amplify":
        # It repeats its own noise, so a handset behind it is never better off than the relay's receiver.
        threshold_dbm = max(threshold_dbm, relay.threshold_dbm(settings.receiver))
        cap_db = level_dbm - fading.noise_dbm(donor.noise_bandwidth_mhz, settings.receiver.noise_figure_db)
        sent_dbm = min(relay.transmit_dbm, level_dbm + (part.amplifier_gain_db or 0))
        uplink_loss_db = max(donor.transmit_dbm - sent_dbm, 0)
        relay = replace(relay, eirp_dbm=relay.eirp_dbm + sent_dbm - relay.transmit_dbm)
    probability = float(fading.probability(level_dbm - threshold_dbm, sigma_db))
    margin_db = level_dbm - threshold_dbm - sigma_db * fading.normal_quantile(settings.fading.target_probability)
    mast = replace(mast, sectors=(relay,), donor_probability=probability, uplink_loss_db=uplink_loss_db)
    return DonorLink(mast, donor, distance_m, level_dbm, margin_db, cap_db)


def link_relays(study: Study, relays: Sequence[Mast], backend: Backend, land: Land | None = None) -> list[DonorLink]:
    """A relay that names no donor takes the strongest of the sites that reach it, or else the nearest site."""
    if not relays:
        return []
    masts = list(study.masts)
    home = {sector.name: index for index, mast in enumerate(masts) for sector in mast.sectors}
    for name in sorted({donor for relay in relays if (donor := _part(relay).donor) and donor not in home}):
        home[name] = len(masts)  # a donor beyond the map's bounds
        masts += place(study.grid, [(0, study.plan.sector(name))])
    lon, lat, _ = circles([mast.first for mast in study.masts])
    radius_m = np.array([mast.radius_m for mast in study.masts])

    listeners = defaultdict(list)
    for index, relay in enumerate(relays):
        if donor := _part(relay).donor:
            candidates = [home[donor]]
        else:
            distance_m = distance_m_between(relay.first.lon, relay.first.lat, lon, lat)
            candidates = np.flatnonzero(distance_m <= radius_m).tolist() or [int(distance_m.argmin())]
        for candidate in candidates:
            listeners[candidate, relay.first.height_m].append(index)

    offers = defaultdict(list)
    for (candidate, _), indexes in listeners.items():
        cols, rows = np.array([relays[index].frame[:2] for index in indexes]).T
        paths = Paths(
            study.scene,
            backend,
            masts[candidate],
            cols,
            rows,
            far_masts=[relays[index] for index in indexes],
            land=land,
        )
        distance_m = paths.geometry.distance_m
        for sector in masts[candidate].sectors:
            levels_dbm = sector.eirp_dbm - paths.attenuation_db(sector) - paths.raised_loss_db(sector)
            for index, length_m, level_dbm in zip(indexes, distance_m.tolist(), levels_dbm.tolist(), strict=True):
                if _part(relays[index]).donor in (None, sector.name):
                    offers[index].append((sector, length_m, level_dbm))
    strongest = (min(offers[index], key=lambda offer: (-offer[2], offer[0].name)) for index in range(len(relays)))
    return [_link(study.scene.settings, relay, *offer) for relay, offer in zip(relays, strongest, strict=True)]
