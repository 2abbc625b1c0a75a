"""What the map's layers would hold at some places, by exact paths and the map's own tally."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from ... import progress
from ...arrays import Array
from ...geo.grid import Window, distance_m_between
from ...inputs.settings import Settings
from ...layers import nodata
from ...radio.antenna import Antenna
from ...radio.service import dbm, picowatts, shares_of
from ...study.masts import Mast, circles, place
from ...study.receivers import Receivers
from ...study.scene import Scene
from ...study.study import Study
from ...sweep.layout import dbm_of
from ...sweep.numpy import tally
from ...sweep.records import Packer
from ...sweep.tallies import pack_tally
from ..dishes import Dishes, bearings_deg
from ..map.layering import layers_of
from ..map.own_terms import SectorFigures
from ..resources import Resources
from .hearing import Heard, Listeners, Places, batches

# What is known of a place besides the map's layers, with its value where nothing is heard.
_FACTS: dict[str, float] = dict.fromkeys(
    ("interferer_dbm", "downlink_db", "uplink_db", "elevation_deg", "least_height"), np.nan
)
_FACTS |= {"sites_heard": 0, "interferer": 0, "second_server": 0, "is_clear": False}


def _interferers(scene: Scene, everything: Sequence[Heard], servers: Array) -> dict[str, Array]:
    """The sector that puts most power into the server's band, and that power."""
    everything = [heard for heard in everything if not heard.mast.first.relay]
    tables = SectorFigures(scene, [heard.mast for heard in everything])
    shares = shares_of(tables.channels)
    channels = tables.channel.take(servers, mode="clip")
    most_pw = np.zeros(len(servers))
    ids = np.zeros(len(servers), int)
    for mast, at, levels, *_ in everything:
        for server, sector, own in zip(mast.servers, mast.sectors, levels, strict=True):
            weights = shares[channels[at], tables.channel[server]] * sector.load_in(scene.settings)
            power_pw = picowatts(dbm_of(own)) * weights * (own > 0) * (servers[at] != server)
            wins = power_pw > most_pw[at]
            most_pw[at[wins]] = power_pw[wins]
            ids[at[wins]] = server
    return {"interferer": ids, "interferer_dbm": np.where(ids > 0, dbm(most_pw), np.nan)}


def rivals_of(study: Study, name: str, lon: float, lat: float) -> list[Mast]:
    """The masts in reach of a place, with only the named sector and those that interfere
    with it."""
    sectors = study.plan.sectors
    channels = sorted({sector.spectrum for sector in sectors})
    own = channels.index(study.plan.sector(name).spectrum)
    shares = dict(zip(channels, shares_of(channels)[own], strict=True))
    site_lon, site_lat, radius_m = circles(sectors)
    is_near = distance_m_between(lon, lat, site_lon, site_lat) <= radius_m
    near = np.flatnonzero(is_near).tolist()
    numbered = [(at + 1, sectors[at]) for at in near if shares[sectors[at].spectrum]]
    return place(study.grid, numbered, study.plan.corrections)


def _of_servers(
    settings: Settings,
    everything: Sequence[Heard],
    servers: Array,
) -> dict[str, Array]:
    """The figures of each place's own path, the sector that comes next, and the sites that would
    each cover it."""
    names = "downlink_db", "uplink_db", "elevation_deg", "is_clear", "second_server", "sites_heard"
    found = {name: np.full(len(servers), _FACTS[name]) for name in names}
    second_db = np.full(len(servers), -np.inf)
    stations = (each for each in everything if not each.mast.first.relay)
    for _, of_site in groupby(stations, lambda h: h.mast.first.site):
        covers = np.zeros(len(servers), bool)
        for heard in of_site:
            margins_db = heard.margins_db(settings)
            serving = servers[heard.at]
            covers[heard.at] |= (margins_db >= 0).any(axis=0)
            for index, server in enumerate(heard.mast.servers):
                serves = serving == server
                own = heard.downlink_db[index], heard.uplink_db[index], heard.elevation_deg, heard.is_clear
                for name, values in zip(names, own, strict=False):
                    found[name][heard.at[serves]] = values[serves]
                is_next = ~serves & (margins_db[index] > second_db[heard.at])
                second_db[heard.at[is_next]] = margins_db[index, is_next]
                found["second_server"][heard.at[is_next]] = server
        found["sites_heard"] += covers
    return found


def _through_dishes(
    dish: Antenna,
    to: Receivers,
    everything: Sequence[Heard],
    records: Sequence[Array],
) -> list[Heard]:
    dishes = Dishes(dish, to.cols.shape)
    angles_deg = [bearings_deg(heard.mast, to.cols[heard.at], to.rows[heard.at]) for heard in everything]
    for heard, own, to_mast_deg in zip(everything, records, angles_deg, strict=True):
        dishes.offer_levels(heard.mast, heard.at, heard.levels, own["shift"], to_mast_deg)
    return [
        heard._replace(levels=dishes.heard(heard.mast, heard.at, heard.levels, to_mast_deg))
        for heard, to_mast_deg in zip(everything, angles_deg, strict=True)
    ]


def _layers(scene: Scene, listeners: Listeners, served_by: str) -> dict[str, Array]:
    masts = list(listeners.near)
    to = listeners.receivers
    everything = listeners.heard()
    packer = Packer(scene.settings, masts, carriers=scene.tallied)
    records = [packer.sectors(mast)[0] for mast in masts]
    for mast, own in zip(masts, records, strict=True) if served_by else ():
        # They interfere, but cannot win.
        own["shift"][[sector.name != served_by for sector in mast.sectors]] = -1e5
    if scene.dish:
        everything = _through_dishes(scene.dish, to, everything, records)

    record, plane_count = pack_tally(scene, Window(0, 0, len(to.cols), 1), masts)
    planes = np.zeros((plane_count, len(to.cols)))
    surroundings = [plane for plane in (to.sigma_db, to.indoors) if plane is not None]
    for heard, own in zip(everything, records, strict=True):
        around = [plane[heard.at] for plane in surroundings]
        cells = tally.TallyView(record, planes[:, heard.at], around, is_rounded=False)
        tally.fold(cells, own, heard.levels)
        planes[:, heard.at] = cells.planes
    tally.finish(tally.TallyView(record, planes, surroundings, is_rounded=False))

    layers = layers_of(scene, record, masts, planes[:, None])
    found = {name: values[0] for name, values in layers.items()}
    found |= _of_servers(scene.settings, everything, found["server"])
    if "sinr" in scene.layers:
        found |= _interferers(scene, everything, found["server"])
    if "least_height" in scene.layers:
        found["least_height"] = listeners.least_heights_m(found["server"])
    return found


def layers_at(
    study: Study,
    masts: Sequence[Mast],
    resources: Resources,
    places: Places,
    outputs: Collection[str],
    served_by: str = "",
) -> dict[str, Array]:
    """With `_FACTS`. Servers are numbered from 1."""
    plan = study.plan
    count = len(places.cols)
    carriers = () if served_by else study.scene.carriers
    scene = replace(study.scene, server_ids=None, carriers=carriers)
    scene = scene.with_layers(outputs, len(plan.sectors) + len(plan.relays), bool(plan.relays))
    dtypes = scene.layers.items()
    kinds = {name: "float64" if dtype == "float32" else dtype for name, dtype in dtypes}
    layers = {name: np.full(count, nodata(scene.layers[name]), dtype) for name, dtype in kinds.items()}
    layers |= {name: np.full(count, nothing) for name, nothing in _FACTS.items()}
    masts = sorted(masts, key=lambda mast: (bool(mast.first.relay), mast.first.site))
    with progress.task(f"Answering for {count:,} place(s)", count) as advance:
        for here in batches(resources, scene.settings, places):
            listeners = Listeners(resources, scene.settings, masts, places.take(here))
            heard = _layers(scene, listeners, served_by) if listeners.near else {}
            for name, values in heard.items():
                layers[name][here] = values
            advance(len(here))
    return layers
