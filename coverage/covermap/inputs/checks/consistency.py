"""Checks across a plan's keys and tables: what contradicts itself is refused, and what has no
effect is said."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ...errors import Concern, NoSites, Warnings, did_you_mean, some_of
from ...geo.grid import distance_m_between
from ...geo.landcover import Cover
from ...layers import RELAY_OUTPUTS
from ...radio.clutter import HEIGHT_GAIN
from ...radio.models import MODELS
from ..columns import POSITION, RELAY_COLUMNS, SITE_COLUMNS
from ..correction import Correction
from ..sectors import Sector
from ..settings import SECTIONS, Settings
from ..site_table import SectorTable
from ..tables.wordings import understand
from . import pairings


def contradictions(settings: Settings, origin: str) -> list[str]:
    area = settings.area
    layers = settings.output.layers or []
    spans = {
        "propagation.slope_range_km": settings.propagation.slope_range_km,
        "network.band_mhz": settings.network.band_mhz,
    }
    stated = settings.receiver.model_fields_set
    obstacles = settings.obstacles
    faults = {
        **{
            f"[receiver] has {' and '.join(sorted(given))}. Keep one": len(given) > 1
            for given in ({key for key in stated if key.startswith(stem)} for stem in ("height_", "threshold_"))
        },
        'output.layers asks for a relay layer, but there are no relays. Add relays = "relays.csv"': not settings.relays
        and set(layers) & set(RELAY_OUTPUTS),
        "[traffic] needs area.population": settings.traffic.model_fields_set and not area.population,
        "[traffic] needs erlangs_per_person, such as 0.025, or mbps_per_person": settings.traffic.model_fields_set
        and not (settings.traffic.erlangs_per_person or settings.traffic.mbps_per_person),
        **{
            f"[carriers.{name}] has several thresholds. Keep one": keys.thresholds.count(None) < 2
            for name, keys in settings.carriers.items()
        },
        "targets.covered_population_percent needs area.population": settings.targets.covered_population_percent
        is not None
        and not area.population,
        "output.layers asks for hillshade, which needs terrain.source": "hillshade" in layers
        and not settings.terrain.source,
        "[receiver] has antenna and beamwidth_deg. Keep one": {"antenna", "beamwidth_deg"} <= stated,
        "output.layers asks for least_height, which a receiver at height_amsl_m has none of": "least_height" in layers
        and "height_amsl_m" in stated,
        "obstacles.surface needs the bare ground under it as terrain.source": obstacles.surface
        and (not settings.terrain.source or settings.terrain.surface_model),
        "output.layers asks for buildings, which needs obstacles.buildings": "buildings" in layers
        and not obstacles.buildings,
        **{f"{key} must be [lowest, highest]": span and span[0] > span[1] for key, span in spans.items()},
    }
    return [f"{origin}: {fault}." for fault, holds in faults.items() if holds]


def point_clouds(paths: Sequence[Path], key: str) -> list[str]:
    """Lidar is often handed out as points, and covermap reads rasters."""
    files = (file for path in paths for file in (sorted(path.iterdir()) if path.is_dir() else [path]))
    kinds = {file.suffix.lower(): file for file in reversed(list(files))}
    clouds = [kinds[suffix] for suffix in (".las", ".laz", ".e57") if suffix in kinds]
    if not clouds or not kinds.keys().isdisjoint((".tif", ".tiff", ".asc", ".vrt", ".gpkg", ".shp")):
        return []
    return [
        f"{clouds[0]}: is a point cloud, which {key} cannot read. Make a raster of its top with PDAL, and give that as "
        f"obstacles.surface: pdal translate {clouds[0].name} surface.tif --writers.gdal.resolution=2 "
        "--writers.gdal.output_type=max"
    ]


def network_faults(
    settings: Settings,
    origin: str,
    sites: SectorTable,
    sectors: Sequence[Sector],
    relays: Sequence[Sector],
) -> list[str]:
    if not sites.sectors:
        return [NoSites(f"{origin}: every sector in {settings.sites} is disabled. Enable at least one.")]
    channels = sorted({sector.channel for sector in sites.sectors})
    unknown = [channel for channel in settings.network.channels or [] if channel not in channels]
    if unknown or not sectors:
        frequencies = sorted({sector.frequency_mhz for sector in sites.sectors})
        return [
            f"{origin}: network.channels or network.band_mhz asks for {some_of(unknown) or 'a band'} with no "
            f"sector. The table has the channels {some_of(channels, 12)}, "
            f"at {some_of([f'{f:g}' for f in frequencies], 12)} MHz."
        ]
    if faults := pairings.faults(settings, origin, [*sectors, *relays]):
        return faults
    faults = []
    names = {sector.name for sector in sectors}
    for sector in (*sectors, *relays):
        if sector.radius_km * 1000 < settings.area.resolution_m:
            return [f"{sector.place}: radius_km = {sector.radius_km:g} is less than one cell. Lower area.resolution_m."]
        if settings.traffic.erlangs_per_person and not sector.relay and not sector.traffic_channels:
            return [f"{sector.place}: has no traffic_channels. Add that column, or set traffic.channels."]
        donor = sector.relay.donor if sector.relay else None
        if sector.relay and sector.name in names:
            faults.append(f"{sector.place}: the relay has the name of a sector, {sector.name}. Rename it.")
        if donor in sites.disabled:
            faults.append(f"{sector.place}: its donor {donor} is disabled. Enable it, or name another.")
        elif donor and donor not in names:
            guess = did_you_mean(donor, names)
            hint = guess or " Write SITE/SECTOR, or leave it empty for the strongest."
            faults.append(f"{sector.place}: its donor {donor!r} is not a sector of this map.{hint}")
    return faults


def usable_corrections(
    corrections: Mapping[str, Correction], sectors: Sequence[Sector], warnings: Warnings
) -> dict[str, Correction]:
    """A correction holds for the place that its site was measured from."""
    near = {
        sector.site
        for sector in sectors
        if (found := corrections.get(sector.site))
        and distance_m_between(found.lon, found.lat, sector.lon, sector.lat) < 50
    }
    if stale := sorted(set(corrections) - near):
        warnings.add(
            Concern.CALIBRATION,
            f"The local correction is not applied to {some_of(stale)}: moved or gone since the drive test.",
        )
    return {site: corrections[site] for site in near}


def warn_of_carriers(
    settings: Settings,
    origin: str,
    sectors: Sequence[Sector],
    classes: Mapping[int, Cover],
    warnings: Warnings,
) -> None:
    names = sorted({sector.carrier for sector in sectors})
    layers = set(settings.output.layers or ())
    if unknown := [name for name in settings.carriers if name not in names]:
        warnings.add(
            Concern.IDLE_KEY,
            f"{origin}: [carriers.{unknown[0]}] has no effect: the table's carriers are {some_of(names, 12)}.",
        )
    ranked = {name for name, keys in settings.carriers.items() if keys.priority is not None}
    if ranked and (unranked := [name for name in names if name not in ranked]):
        warnings.add(
            Concern.ASSUMED,
            f"{origin}: {some_of(unranked)} has no priority, and comes last. Give it one under [carriers].",
        )
    has_sigma = any(keys.sigma_db is not None for keys in settings.carriers.values())
    if has_sigma and any(cover.sigma_db is not None for cover in classes.values()):
        warnings.add(
            Concern.IDLE_KEY,
            f"{origin}: a carrier's sigma_db has no effect where land-cover classes have their own. Keep one.",
        )
    if settings.network.aggregation and not (
        layers & {"throughput", "user_throughput"} or settings.traffic.mbps_per_person
    ):
        warnings.add(
            Concern.IDLE_KEY, f"{origin}: network.aggregation has no effect without throughput in output.layers."
        )
    if (
        "user_throughput" in layers
        and not settings.traffic.mbps_per_person
        and all(s.load_in(settings) == 1 for s in sectors)
    ):
        warnings.add(
            Concern.ASSUMED,
            f"{origin}: every cell is fully loaded, so user_throughput is 0. "
            "Set network.load or traffic.mbps_per_person.",
        )


def _warn_if_set(
    settings: Settings,
    origin: str,
    reasons: Mapping[str, object],
    warnings: Warnings,
) -> None:
    for key, reason in reasons.items():
        section, _, name = key.partition(".")
        if reason and getattr(getattr(settings, section), name) != SECTIONS[section].model_fields[name].default:
            warnings.add(Concern.IDLE_KEY, f"{origin}: {key} has no effect {reason}.")


def warn_of_keys_idle_in_maps(settings: Settings, origin: str, warnings: Warnings) -> None:
    """The optimisers read these whatever the layers."""
    if {"sinr", "rsrq", "throughput", "user_throughput"}.isdisjoint(
        settings.output.layers or ()
    ) and not settings.traffic.mbps_per_person:
        keys = ["network.load"] + ([] if settings.relays else ["receiver.noise_figure_db"])
        idle = dict.fromkeys(keys, "without sinr in output.layers")
        _warn_if_set(settings, origin, idle, warnings)
    receiver = settings.receiver
    has_layer = "uplink_power" in (settings.output.layers or ())
    asks_of_uplink = has_layer or "max_power_dbm" in receiver.model_fields_set
    is_one_way = not (asks_of_uplink or receiver.two_way)
    reason = is_one_way and "on a map without receiver.two_way or receiver.max_power_dbm"
    _warn_if_set(settings, origin, {"network.uplink_threshold_dbm": reason}, warnings)


def warn_of_idle_keys(
    settings: Settings, origin: str, sectors: Sequence[Sector], tables: Mapping[str, SectorTable], warnings: Warnings
) -> None:
    """Keys that were moved off their default but cannot change this result."""
    models = {sector.model for sector in sectors}
    layers = set(settings.output.layers or [])
    fading = settings.fading
    method = settings.propagation.method
    unread = {key for model in MODELS.values() for key in model.plan_keys()}
    unread -= {key for name in models for key in MODELS[name].plan_keys()}
    unread -= {"environment"} if settings.clutter.loss_model != "none" else set()
    is_traced = any(sector.is_traced for sector in sectors)
    has_handover = "handover" in layers or any(sector.pci is not None for sector in sectors)
    reads_polarization = (
        "polarization" not in unread or method.reads_polarization or settings.relays or "links" in layers
    )
    idle = {
        "propagation.diffraction_weight": not method.needs.main_edge and "with no diffraction",
        **{f"propagation.{key}": f"with the model {', '.join(sorted(models))}" for key in sorted(unread)},
        **{
            f"propagation.ray_{key}": not is_traced and "without ray-tracing"
            for key in ("material", "reflections", "count")
        },
        "propagation.polarization": not (reads_polarization or is_traced) and "without delta-bullington, p1812 or itm",
        "clutter.street_width_m": settings.clutter.loss_model != HEIGHT_GAIN and f"without {HEIGHT_GAIN}",
        "fading.correlation": fading.servers != "any" and 'unless fading.servers = "any"',
        "fading.rice_k_db": fading.fast != "rice" and 'unless fading.fast = "rice"',
        "fading.nakagami_m": fading.fast != "nakagami" and 'unless fading.fast = "nakagami"',
        **{
            f"output.{key}": key.partition("_")[0] not in layers and f"without {key.partition('_')[0]} in output.layers"
            for key in ("sinr_classes_db", "rsrp_classes_dbm", "rsrq_classes_db", "throughput_classes_mbps")
        },
        "network.handover_margin_db": not has_handover and "without handover in output.layers",
        "terrain.base_url": "copernicus-" not in str(settings.terrain.source) and "without a Copernicus source",
        "clutter.base_url": settings.clutter.source != "worldcover" and 'unless clutter.source = "worldcover"',
        **{
            f"terrain.{key}": not settings.terrain.source and "without terrain.source"
            for key in ("missing", "height_unit", "crs", "below_sea_level")
        },
        **{
            f"clutter.{key}": not settings.clutter.source and "without clutter.source"
            for key in ("classes", "overrides", "heights", "crs")
        },
        **{
            f"area.population_{key}": not settings.area.population and "without area.population"
            for key in ("field", "unit")
        },
        **{
            f"obstacles.{key}": not settings.obstacles.buildings and "without obstacles.buildings"
            for key in ("layer", "height_field", "default_height_m")
        },
        **{f"area.boundary_{key}": not settings.area.boundary and "without area.boundary" for key in ("layer", "name")},
    }
    _warn_if_set(settings, origin, idle, warnings)
    headers = {header.lower() for table in tables.values() for header in table.understood}
    for key, value in settings.columns.items():
        meanings = (understand(text, (*SITE_COLUMNS, *RELAY_COLUMNS)) for text in (key, value))
        is_for_sites = any(meanings)
        # A log or a table of places has one too.
        is_position = any(understand(text, POSITION) for text in (key, value))
        if is_for_sites and not is_position and not headers & {key.lower(), value.lower()}:
            warnings.add(
                Concern.IDLE_KEY, f"{origin}: columns.{key} = {value!r} matches no header of the site or relay table."
            )
