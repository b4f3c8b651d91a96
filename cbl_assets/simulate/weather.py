"""Hourly temperatures of a place with hot summers and mild winters."""

from datetime import date

import numpy as np

from cbl_assets.core.arrays import Floats

HOURS = np.arange(24)
_HOTTEST_DAY_OF_YEAR = 203
_HOTTEST_HOUR = 16
_SPELL_DAYS = np.array([3.7, 6.1, 9.7, 15.3, 27.1])  # no common multiple, so that hot spells do not repeat


def daily_temp_c(day: date, seed: int = 0) -> Floats:
    """The 24 temperatures of a day: season, hot and cool spells, and the daily swing. Days join up smoothly."""
    time_days = day.toordinal() + HOURS / 24
    phases = np.random.default_rng([seed, 0]).uniform(0, 2 * np.pi, len(_SPELL_DAYS))
    season = 17 + 10 * np.cos(2 * np.pi * (day.timetuple().tm_yday + HOURS / 24 - _HOTTEST_DAY_OF_YEAR) / 365)
    spells = 1.5 * np.sin(2 * np.pi * time_days[:, None] / _SPELL_DAYS + phases).sum(axis=1)
    swing = 7 * np.cos(2 * np.pi * (HOURS - _HOTTEST_HOUR) / 24)
    return np.asarray(season + spells + swing)
