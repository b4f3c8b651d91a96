"""Park's 15 features of a day (Table 1)."""

import numpy as np

from cbl_assets.baselines.day_sample import lead_up_end, temperatures_c, undisturbed_kwh
from cbl_assets.baselines.history import History
from cbl_assets.baselines.points import mean_where, ratio
from cbl_assets.baselines.temperatures import known_mean
from cbl_assets.core.arrays import Bools, Floats

LOAD_HOURS = 12
TEMPERATURE, GRADIENT, WORKING = 12, 13, 14
MORNING_HOURS = 4


def day_features(history: History) -> Floats:
    """Meters x days up to today x 15: 12 hourly loads, a mean temperature, the load's gradient and a working flag.

    Park's events start at 13:00, and the temperature is for 08:00 to 12:00; here those hours move with the event.
    The gradient is the mean change per hour over the last four hours of load. What is unknown is NaN.
    """
    per_hour, start = history.calendar.clock.slots_per_hour, history.window.first_slot
    end = lead_up_end(history, LOAD_HOURS * per_hour)
    intervals = history.each_day(undisturbed_kwh(history), end - LOAD_HOURS * per_hour, end)
    kwh = intervals.reshape(*intervals.shape[:2], LOAD_HOURS, per_hour).sum(axis=3)
    morning_c = history.each_day(temperatures_c(history), start - (MORNING_HOURS + 1) * per_hour, start - per_hour)
    temp_c = known_mean(morning_c)
    gradient = (kwh[:, :, -1] - kwh[:, :, -MORNING_HOURS]) / (MORNING_HOURS - 1)
    working = np.broadcast_to(history.calendar.working[: history.today + 1], temp_c.shape)
    return np.concatenate([kwh, np.stack([temp_c, gradient, working], axis=2)], axis=2)


def normalised(days: Floats, valid: Bools, today: Floats) -> tuple[Floats, Floats]:
    """Scale the sample's days to 0..1, with one range for the 12 loads, and today's features by the same ranges.

    A day's missing feature takes the other days' mean. Today's stay NaN, as do those in which no two days differ.
    """
    known = valid[:, :, None] & ~np.isnan(days)
    low, high = days.min(axis=1, where=known, initial=np.inf), days.max(axis=1, where=known, initial=-np.inf)
    low[:, :LOAD_HOURS] = low[:, :LOAD_HOURS].min(axis=1, keepdims=True)
    high[:, :LOAD_HOURS] = high[:, :LOAD_HOURS].max(axis=1, keepdims=True)
    span = np.where(high - low > 1e-9, high - low, 0)
    scaled = ratio(days - low[:, None], span[:, None])
    filled = np.where(known, scaled, mean_where(scaled, known)[:, None]) * valid[:, :, None]
    return filled, np.where(known.any(axis=1), ratio(today - low, span, np.nan), np.nan)
