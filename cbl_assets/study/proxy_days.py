"""Proxy days: days without events, on which the metered load is the true baseline."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.calendar import Calendar
from cbl_assets.core.clock import Clock
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.core.settings import Selector, parse_window

STUDY_DAYS = 365
ENOUGH_DAYS = 5  # of each purpose, as in Lee et al. (2018)
_MOST_DAYS = 10
_EVENTS_FOR_TREND = 5
_DEFAULT_WINDOW = "16:00-20:00"
_TEMPERATURE_MARGIN_C = 1.0


@dataclass(frozen=True)
class ProxyDays:
    selector: str
    calibrate: tuple[date, ...]
    evaluate: tuple[date, ...]
    notes: tuple[str, ...]


def study_window(clock: Clock, day: date, events: Sequence[Window], setting: str | None) -> Window:
    """The setting's hours, else those of most events (the latest, in a tie), with those events' usual notice."""
    spans = Counter((event.first_slot, event.end_slot) for event in reversed(events))
    if setting or not spans:
        first, end = (minute // clock.interval_minutes for minute in parse_window(setting or _DEFAULT_WINDOW))
    else:
        first, end = spans.most_common(1)[0][0]
    notices = Counter(e.notified_slot for e in reversed(events) if (e.first_slot, e.end_slot) == (first, end))
    return Window.nominal(clock, day, first, end, notices.most_common(1)[0][0] if notices else None)


def select_proxy_days(
    sample: Panel, window: Window, event_days: Sequence[date], selector: Selector | tuple[date, ...]
) -> ProxyDays:
    """Rank the last STUDY_DAYS of a Panel by a selector, and deal the best in turn to evaluation and calibration."""
    calendar = sample.calendar
    usable = _throughout(calendar.ordinary & sample.sound.any(axis=0), window)
    if isinstance(selector, tuple):
        return _listed(calendar, usable, selector)
    events = np.array(sorted({calendar.index(day) for day in event_days} & set(_recent(calendar))), int)
    working = not len(events) or calendar.working[events].mean() >= 0.5
    candidates = _with_history(calendar, usable & (calendar.working == working))
    peak_kwh, max_temp_c = _peak_load(sample), _max_temperature(sample)
    events = events[(calendar.working[events] == working) & np.isfinite(peak_kwh + max_temp_c)[events]]
    with_weather = candidates[np.isfinite(max_temp_c[candidates])]

    notes = []
    needed = {"auto": _EVENTS_FOR_TREND, "trend_line": 2, "weather": 1, "monthly_peak": np.inf}[selector]
    if len(events) < needed or not len(with_weather):
        if selector in ("trend_line", "weather"):
            notes.append(f"{selector} needs weather and {needed} or more past events, so monthly_peak was used.")
        name, ranked = "monthly_peak", _monthly_peaks(calendar, candidates, peak_kwh)
    elif selector == "weather":
        name, ranked = "weather", _nearest_in_temperature(with_weather, events, max_temp_c)
    else:
        name, ranked = "trend_line", _nearest_to_trend(with_weather, events, peak_kwh, max_temp_c)
    # More days steady the figures, but each added one is less like an event day.
    each = int(np.clip(len(candidates) // 12, ENOUGH_DAYS, _MOST_DAYS))
    return _deal(name, [calendar.day(index) for index in ranked[: 2 * each]], notes)


def _deal(selector: str, ranked: list[date], notes: list[str]) -> ProxyDays:
    evaluate, calibrate = sorted(ranked[::2]), sorted(ranked[1::2])
    if len(calibrate) < ENOUGH_DAYS:
        notes.append(
            f"Too few proxy days: {len(evaluate)} to evaluate on and {len(calibrate)} to calibrate on, "
            f"where {ENOUGH_DAYS} of each are wanted. The evidence is thin."
        )
    return ProxyDays(selector, tuple(calibrate), tuple(evaluate), tuple(notes))


def _listed(calendar: Calendar, usable: Bools, days: tuple[date, ...]) -> ProxyDays:
    past = [day for day in dict.fromkeys(days) if day <= calendar.last_day]
    kept = [day for day in past if day >= calendar.first_day and usable[calendar.index(day)]]
    dropped = ", ".join(str(day) for day in past if day not in kept)
    notes = [f"Left out, for an event, a clock change or no sound readings: {dropped}."] if dropped else []
    return _deal("listed", kept, notes)


def _recent(calendar: Calendar) -> range:
    return range(max(len(calendar) - STUDY_DAYS, 0), len(calendar))


def _throughout(holds: Bools, window: Window) -> Bools:
    padded = np.append(holds, np.zeros(window.extra_days, bool))
    return np.asarray(np.all([padded[shift : shift + len(holds)] for shift in range(window.extra_days + 1)], axis=0))


def _with_history(calendar: Calendar, like: Bools) -> Ints:
    """Recent days with ten like days before them, or with five where that would leave too few."""
    days = np.flatnonzero(like)
    days = days[10:] if len(days) >= 10 + 2 * ENOUGH_DAYS else days[5:]
    return days[days >= _recent(calendar).start]


def _peak_load(sample: Panel) -> Floats:
    """Per day, the highest interval of the mean sound meter, which meters joining and leaving do not move."""
    count = sample.sound.sum(axis=0)
    total = sample.kwh.sum(axis=0, where=sample.sound[..., None])
    return np.asarray(total.max(axis=1) / np.where(count, count, np.nan))


def _max_temperature(sample: Panel) -> Floats:
    """Per day, the stations' highest temperatures, weighted by their meters."""
    stations, meters = np.unique(sample.station, return_counts=True)
    temp_c = sample.weather.temp_c[stations]
    weight = meters[:, None] * (np.isfinite(temp_c).mean(axis=2) >= 0.5)
    total = np.sum(np.fmax.reduce(temp_c, axis=2) * weight, axis=0, where=weight > 0)
    return np.asarray(total / np.where(weight.any(axis=0), weight.sum(axis=0), np.nan))


def _ranked(days: Ints, *distances: np.ndarray) -> Ints:
    """By each distance in turn; ties go to the more recent day."""
    return days[np.lexsort((-days, *(np.round(distance, 9) for distance in reversed(distances))))]


def _nearest_to_trend(days: Ints, events: Ints, peak_kwh: Floats, max_temp_c: Floats) -> Ints:
    """Lee et al. (2018), 4.2. Far from the events' temperatures the line means little, so such days come last."""
    temp_c, centre = max_temp_c[days], max_temp_c[events].mean()
    spread = max_temp_c[events] - centre
    slope = spread @ peak_kwh[events] / (spread @ spread) if np.ptp(spread) > 1e-6 else 0
    off_line = np.abs(peak_kwh[days] - peak_kwh[events].mean() - slope * (temp_c - centre))
    outside_c = np.maximum(max_temp_c[events].min() - temp_c, temp_c - max_temp_c[events].max())
    return _ranked(days, np.maximum(outside_c - _TEMPERATURE_MARGIN_C, 0), off_line)


def _nearest_in_temperature(days: Ints, events: Ints, max_temp_c: Floats) -> Ints:
    return _ranked(days, np.abs(max_temp_c[days, None] - max_temp_c[events]).min(axis=1))


def _monthly_peaks(calendar: Calendar, days: Ints, peak_kwh: Floats) -> Ints:
    """Schwarz et al. (2020), 5.1: every month's highest day, then every month's second, and so on."""
    by_load = _ranked(days, -peak_kwh[days])
    months = (np.datetime64(calendar.first_day) + by_load).astype("datetime64[M]")
    place_in_month = np.tril(months[:, None] == months, -1).sum(axis=1)
    return by_load[np.argsort(place_in_month, kind="stable")]
