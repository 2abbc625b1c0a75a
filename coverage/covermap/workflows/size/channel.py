"""Sums for a channel that changes: fading, echoes, a series of samples, and power control."""

import math
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...radio.fading import fast_margin_db
from ...radio.path import wavelength_m
from ...radio.sums.channel import delay as echoes
from ...radio.sums.channel import doppler
from ...radio.sums.channel import power_control as loops
from ...radio.sums.channel import samples as series
from .options import check_files, not_both, numbers, one_of, together

MOST_ROWS = 20_000_000
MOST_TAPS = 100_000
MOST_PERIODS = 1_000_000
PLOTTED_TAPS, PLOTTED_SAMPLES = 4, 20_000


def _lasting_ms(share: float, crossings_per_s: float) -> float | None:
    """None for a level that is as good as never crossed."""
    return 1000 * share / crossings_per_s if crossings_per_s > 1e-200 else None


def fading(
    frequency_mhz: float,
    speed_kmh: float,
    level_db: float,
    angle_deg: float,
    rice_k_db: float | None,
    nakagami_m: float | None,
) -> dict[str, Any]:
    not_both(rice_k_db=rice_k_db, nakagami_m=nakagami_m)
    largest_hz = doppler.doppler_hz(frequency_mhz, speed_kmh)
    ratio = 10 ** (level_db / 10)
    if rice_k_db is None:
        kind = "nakagami"
        fades = doppler.nakagami(ratio, nakagami_m or 1)
    else:
        kind = "rice"
        fades = doppler.rice(ratio, 10 ** (rice_k_db / 10))
    deep_db, high_db = (fast_margin_db(kind, share, rice_k_db or 0, nakagami_m or 1) for share in (0.9, 0.1))
    crossings_per_s = largest_hz * fades.crossings_per_cycle
    return {
        "doppler_hz": largest_hz,
        "shift_hz": largest_hz * math.cos(math.radians(angle_deg)),
        "coherence_ms": 1000 * doppler.coherence_s(largest_hz),
        "decorrelation_m": doppler.DECORRELATION_WAVES * wavelength_m(frequency_mhz),
        "below_probability": fades.below,
        "crossings_per_s": crossings_per_s,
        "fade_ms": _lasting_ms(fades.below, crossings_per_s),
        "above_ms": _lasting_ms(fades.above, crossings_per_s),
        "depth_db": deep_db - high_db,
    }


def _taps(texts: list[str]) -> echoes.Taps:
    delay_us, power_db = np.array([numbers("tap", text, "1.5,-3") for text in texts]).T
    if delay_us.min() < 0:
        raise InputError(f"--tap {texts[delay_us.argmin()]}: the delay comes first, in µs, and cannot be negative.")
    return echoes.Taps(delay_us, 10 ** ((power_db - power_db.max()) / 10))


def delay(
    tap: list[str] | None,
    spread_us: float | None,
    error_db: float,
    bandwidth_mhz: float | None,
    budget_db: float | None,
    frequency_mhz: float | None,
) -> dict[str, Any]:
    one_of(tap=tap or None, spread_us=spread_us)
    together(budget_db=budget_db, frequency_mhz=frequency_mhz)
    found: dict[str, Any] = {"mean_us": spread_us, "spread_us": spread_us}
    if tap:
        taps = _taps(tap)
        found = {"mean_us": taps.mean_us(), "spread_us": taps.spread_us()}
    found |= echoes.rates_khz(found["spread_us"], error_db)
    if bandwidth_mhz:
        found["flat"] = 1000 * bandwidth_mhz < (found["coherence_50_khz"] or math.inf)
    if spread_us:
        decorrelated_khz = echoes.decorrelated_khz(spread_us)
        found |= {"tail_us": echoes.tail_us(spread_us), "decorrelated_khz": decorrelated_khz}
    if budget_db is not None and frequency_mhz:
        found["longest_us"] = echoes.longest_echo_us(budget_db, frequency_mhz)
    return found


def _drawn_taps(text: str, random: np.random.Generator) -> echoes.Taps:
    clusters = echoes.Clusters(*numbers("clusters", text, "300,5,60,20"))
    if min(clusters) <= 0 or clusters.mean_count() > MOST_TAPS:
        raise InputError(f"--clusters {text}: the times must be above 0 ns, and give at most {MOST_TAPS:,} taps.")
    return clusters.draw(random)


def _levels_db(gains: Array) -> Array:
    return np.asarray(20 * np.log10(np.maximum(np.abs(gains), 1e-150)))


def _write_samples(out: Path, gains: Array, taps: echoes.Taps, rate_hz: float) -> None:
    """`gains` is [time][tap]."""
    from ...export.tables import write_numbers

    def block(start: int) -> Array:
        moment, tap = np.divmod(np.arange(start, min(start + 65_536, gains.size)), gains.shape[1])
        own = gains[moment, tap]
        return np.column_stack([moment / rate_hz, tap + 1, taps.delay_us[tap], own.real, own.imag, _levels_db(own)])

    formats = {"time_s": "%.12g", "tap": "%d", "delay_us": "%.9g", "real": "%.7g", "imaginary": "%.7g"}
    write_numbers(out, formats | {"level_db": "%.4f"}, map(block, range(0, gains.size, 65_536)))


def _plot_samples(
    plot: Path,
    gains: Array,
    taps: echoes.Taps,
    rate_hz: float,
    largest_hz: float,
) -> None:
    from ...export.plots.curves import plot_curves

    shown = gains[:PLOTTED_SAMPLES]
    strongest = np.argsort(-taps.power, kind="stable")[:PLOTTED_TAPS]
    curves = {f"Tap {at + 1}, {taps.delay_us[at]:.4g} µs": _levels_db(shown[:, at]) for at in strongest}
    title = f"Fading at a Doppler shift of {largest_hz:.4g} Hz"
    shows_some = len(curves) < gains.shape[1]
    title += f"; the strongest {len(curves)} of {gains.shape[1]} taps" * shows_some
    title += f"; the first {len(shown):,} samples" * (len(shown) < len(gains))
    plot_curves(plot, title, ("Time, s", "Level, dB"), np.arange(len(shown)) / rate_hz, curves)


def samples(
    frequency_mhz: float,
    speed_kmh: float,
    seconds: float,
    out: Path,
    rate_hz: float | None,
    rice_k_db: float | None,
    tap: list[str] | None,
    clusters: str | None,
    sigma_db: float,
    random_state: int,
    plot: Path | None,
) -> dict[str, Any]:
    not_both(tap=tap or None, clusters=clusters)
    check_files(out, plot)
    largest_hz = doppler.doppler_hz(frequency_mhz, speed_kmh)
    random = np.random.default_rng(random_state)
    rate_hz = rate_hz or 100 * largest_hz
    if rate_hz <= 2 * largest_hz:
        raise InputError(f"--rate-hz must exceed twice the Doppler shift, which is {2 * largest_hz:.5g} Hz.")
    taps = _taps(tap or ["0,0"]) if clusters is None else _drawn_taps(clusters, random)
    count = round(seconds * rate_hz)
    if not 1 <= count <= MOST_ROWS / len(taps.power):
        raise InputError(
            f"That is {count:,} samples of {len(taps.power):,} tap(s), and a file has from 1 to {MOST_ROWS:,} rows. "
            "Change --seconds or --rate-hz."
        )
    each_tap = [series.clarke(count, largest_hz / rate_hz, random) for _ in taps.power]
    gains = np.column_stack(each_tap)
    if rice_k_db is not None:
        gains[:, 0] = series.with_direct_ray(gains[:, 0], 10 ** (rice_k_db / 10))
    gains *= np.sqrt(taps.power / taps.power.sum())
    if sigma_db:
        shadows_db = series.shadowing_db(count, speed_kmh / 3.6 / rate_hz, sigma_db, random)
        gains *= 10 ** (shadows_db[:, None] / 20)
    _write_samples(out, gains, taps, rate_hz)
    if plot:
        _plot_samples(plot, gains, taps, rate_hz, largest_hz)
    mean_db = 10 * math.log10(np.vdot(gains, gains).real / count)
    return {"samples": count, "taps": len(taps.power), "doppler_hz": largest_hz, "mean_power_db": mean_db}


def power_control(
    drop_db: float,
    open_loop_db: float | None,
    time_constant_ms: float,
    step_db: float,
    period_ms: float,
    out: Path | None,
    plot: Path | None,
) -> dict[str, Any]:
    check_files(out, plot)
    open_loop_db = drop_db if open_loop_db is None else open_loop_db
    periods = []
    recovery_ms = None
    for period in islice(loops.periods(drop_db, open_loop_db, time_constant_ms, step_db, period_ms), MOST_PERIODS):
        periods.append(period)
        recovery_ms = recovery_ms or (period.time_ms if period.is_recovered else None)
        if recovery_ms and period.time_ms >= 5 * time_constant_ms:
            break
    else:
        raise InputError(
            f"The level has not settled within {loops.RECOVERED_DB:g} dB after {MOST_PERIODS:,} periods. "
            "Check --step-db and --period-ms."
        )
    table = np.array(periods)
    if out:
        from ...export.tables import write_numbers

        write_numbers(out, dict.fromkeys(loops.Period._fields, "%.9g"), [table])
    if plot:
        from ...export.plots.curves import plot_curves

        time_ms, open_db, closed_db, level_db = np.vstack([(0, 0, 0, -drop_db), table]).T
        curves = {"Level": level_db, "Open loop": open_db, "Closed loop": closed_db}
        title = f"Recovery from a drop of {drop_db:g} dB takes {recovery_ms:g} ms"
        plot_curves(plot, title, ("Time, ms", "dB"), time_ms, curves)
    return {"recovery_ms": recovery_ms, "overshoot_db": max(period.level_db for period in periods)}
