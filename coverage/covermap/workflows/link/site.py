"""From one sector's antenna to another's."""

import numpy as np

from ...engine import Engine
from ...engine.exact.hops import End
from ...engine.exact.paths import built_along, profile_of
from ...errors import Concern, InputError, Warnings
from ...inputs.sectors import Sector
from ...study import budget, doubts
from ...study.masts import place
from .place import Link, against, clearances, model_terms, plain, reach_out


def _end(engine: Engine, sector: Sector, other: Sector) -> End:
    """A relay's donor antenna is aimed at its donor's site."""
    if not sector.relay or other.relay:
        return End(sector)
    (link,) = engine.connect(place(engine.study.grid, [(1, sector)]))
    return End(sector, faces_donor=link.donor.site == other.site)


def trace_hop(engine: Engine, name: str, to_name: str) -> Link:
    plan = engine.study.plan
    sector, far = plan.sector(name), plan.sector(to_name)
    if reach_out(engine, sector, far.lat, far.lon) < 1:
        raise InputError(f"{sector.name} and {far.name} stand at the same place. Name a sector of another site.")
    ends = _end(engine, sector, far), _end(engine, far, sector)
    hopper, warnings = engine.hopper(ends), Warnings(engine.study.warnings)
    hop = hopper.hops(np.array([0]), np.array([1]))
    walks = hopper.as_sent(0, 1).walks
    carrier, profiles = walks.mast.first, profile_of(walks)
    if not hop.shares_band[0]:
        warnings.add(
            Concern.ODD_VALUE,
            f"{far.name} is at {far.frequency_mhz:g} MHz, in another band, so it would not hear this.",
        )
    if doubt := doubts.absorption_doubt(sector, float(hop.distance_m[0]) / 1000):
        warnings.add(Concern.VALIDITY, doubt)
    is_whole = budget.profile_model(plan.settings, carrier)
    numbers = {
        "distance_m": hop.distance_m,
        "bearing_deg": hop.bearing_deg,
        "site_ground_m": hop.sender_ground_m,
        "receiver_ground_m": hop.receiver_ground_m,
        "eirp_dbm": hop.eirp_dbm,
        "antenna_attenuation_db": hop.sender_attenuation_db,
        "free_space_db": hop.free_space_db,
        "diffraction_db": 0.0 if is_whole else hop.path_loss_db - hop.free_space_db,
        "path_loss_db": hop.path_loss_db,
        "receiver_gain_dbi": hop.receiver_gain_dbi,
        "receiver_attenuation_db": hop.receiver_attenuation_db,
        "signal_dbm": hop.signal_dbm,
        **({"rsrp_dbm": hop.signal_dbm + sector.cellular.rsrp_db} if sector.cellular else {}),
        **against(hop.need, hop.signal_dbm),
        **clearances(profiles.as_seen, carrier),
    }
    terms = {
        "sector": sector.name,
        "to_sector": far.name,
        "model": carrier.model,
        "frequency_mhz": carrier.frequency_mhz,
        **plain(numbers),
        **model_terms(plan.settings, carrier, profiles),
        "line_of_sight": bool(hop.is_clear[0]),
        "covered": bool(hop.shares_band[0] and hop.margin_db[0] >= 0),
        "warnings": list(dict.fromkeys([*engine.study.warnings, *warnings])),
    }
    return Link(terms, profiles, far.lat, far.lon, built_along(walks))
