"""From one sector's antenna to another's."""

import numpy as np

from ...engine import Engine
from ...engine.exact.hops import End
from ...engine.exact.paths import built_along, profile_of
from ...errors import Concern, InputError, Warnings
from ...inputs.sectors import Sector
from ...study import budget
from ...study.masts import place
from .place import Link, against, aimed, aims_of, clearances, model_terms, plain, reach_out


def _end(engine: Engine, sector: Sector, other: Sector) -> End:
    """A relay's donor antenna is aimed at its donor's site."""
    if not sector.relay or other.relay:
        return End(sector)
    (link,) = engine.connect(place(engine.study.grid, [(1, sector)]))
    return End(sector, faces_donor=link.donor.site == other.site)


def trace_hop(engine: Engine, name: str, to_name: str, aim: bool = False) -> Link:
    plan = engine.study.plan
    sector, far = plan.sector(name), plan.sector(to_name)
    if reach_out(engine, sector, far.lat, far.lon) < 1:
        raise InputError(f"{sector.name} and {far.name} stand at the same place. Name a sector of another site.")
    ends = [_end(engine, sector, far), _end(engine, far, sector)]
    hopper = engine.hopper(ends)
    warnings = Warnings(engine.study.warnings)
    ways = np.array([0, 1]), np.array([1, 0])
    hop = hopper.hops(*ways)  # there and back; `plain` takes the first
    if aim:
        directions = zip(ends, hop.bearing_deg.tolist(), hop.elevation_deg.tolist(), strict=True)
        ends = [end._replace(sector=aimed(end.sector, *direction)) for end, *direction in directions]
        hopper = engine.hopper(ends)
        hop = hopper.hops(*ways)
    air_db = budget.air_db(sector, hop.distance_m)
    two_way = plan.settings.receiver.two_way
    walks = hopper.as_sent(0, 1).walks
    carrier = walks.mast.first
    profiles = profile_of(walks)
    if not hop.shares_band[0]:
        warnings.add(
            Concern.ODD_VALUE,
            f"{far.name} is at {far.frequency_mhz:g} MHz, in another band, so it would not hear this.",
        )
    is_whole = budget.profile_model(plan.settings, carrier)
    numbers = {
        "distance_m": hop.distance_m,
        "bearing_deg": hop.bearing_deg,
        "elevation_deg": hop.elevation_deg,
        "receiver_elevation_deg": hop.elevation_deg[1],
        "site_ground_m": hop.sender_ground_m,
        "receiver_ground_m": hop.receiver_ground_m,
        "eirp_dbm": hop.eirp_dbm,
        "antenna_attenuation_db": hop.sender_attenuation_db,
        "free_space_db": hop.free_space_db,
        "diffraction_db": 0.0 if is_whole else hop.path_loss_db - hop.free_space_db - air_db - hop.clutter_db,
        "air_db": air_db,
        "receiver_clutter_db": hop.clutter_db,
        "path_loss_db": hop.path_loss_db,
        "receiver_gain_dbi": hop.receiver_gain_dbi,
        "receiver_attenuation_db": hop.receiver_attenuation_db,
        "signal_dbm": hop.signal_dbm,
        **({"rsrp_dbm": hop.signal_dbm + sector.cellular.rsrp_db} if sector.cellular else {}),
        **against(hop.need, hop.signal_dbm),
        "uplink_margin_db": hop.margin_db[1],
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
        "covered": bool(hop.shares_band[0] and hop.margin_db[: 1 + two_way].min() >= 0),
        "two_way": two_way,
        **(aims_of(*(end.sector for end in ends)) if aim else {}),
        "warnings": list(dict.fromkeys([*engine.study.warnings, *warnings])),
    }
    return Link(terms, profiles, far.lat, far.lon, built_along(walks))
