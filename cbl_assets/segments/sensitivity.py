"""Song et al.'s (2018) holiday and weather tests, on a meter's whole history. The limits are `pattern_cluster`'s."""

import numpy as np

from cbl_assets.baselines.pattern_cluster.method import PatternCluster
from cbl_assets.baselines.pattern_cluster.sensitivity import coincidence_degree, correlation
from cbl_assets.core.arrays import Bools, Texts
from cbl_assets.segments.usable_load import UsableLoad

_SONG = PatternCluster()
_MIN_WEATHER_DAYS = 14  # with fewer, chance alone often gives a correlation of 0.5


def verdicts(holds: Bools, known: Bools) -> Texts:
    """True or False, and None where it is not known."""
    return np.where(known, holds.astype(object), np.array(None))


def holiday_sensitive(load: UsableLoad) -> Texts:
    """Whether the mean working day and the mean day off coincide to a degree of 0.9 or less."""
    working = load.panel.calendar.working
    degree = coincidence_degree(load.hourly_kwh, load.days & working, load.days & ~working)
    return verdicts(degree <= _SONG.coincidence_limit, ~np.isnan(degree))


def weather_sensitive(load: UsableLoad) -> Texts:
    """Whether daily load and maximum temperature correlate beyond 0.5, either way, so that heating counts too."""
    stations, own = np.unique(load.panel.station, return_inverse=True)
    temp_c = load.panel.weather.temp_c[stations]
    days = load.days & (np.isfinite(temp_c).mean(axis=2) >= 0.5)[own]
    strength = np.abs(correlation(load.hourly_kwh.mean(axis=2), np.fmax.reduce(temp_c, axis=2)[own], days))
    return verdicts(strength > _SONG.correlation_limit, days.sum(axis=1) >= _MIN_WEATHER_DAYS)
