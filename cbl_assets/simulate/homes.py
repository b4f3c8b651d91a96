"""The load model: Zhou, Balandat and Tomlin (2016) eq. 9, extended to look like real homes.

Eq. 9 adds a dictionary shape, a linear temperature term and Gaussian noise. Here cooling starts at each home's own
threshold, noise is multiplicative and lasts for hours, appliances add spikes, and some roofs have solar panels.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from cbl_assets.core.arrays import Bools, Floats
from cbl_assets.simulate.weather import HOURS

_HOUR_TO_HOUR_CORRELATION = 0.6
_AWAY_SHARE = 0.03
_SPIKES_PER_DAY = 1.2


def _bump(hour: float, width_hours: float) -> Floats:
    distance = (HOURS - hour + 12) % 24 - 12
    return np.asarray(np.exp(-0.5 * (distance / width_hours) ** 2))


def _shapes() -> Floats:
    """Twelve daily shapes of mean 1: morning and evening, daytime, night and evening peaks, as in Zhou fig. 5."""
    peaks = [
        *(0.7 * _bump(morning, 1.3) + _bump(morning + 12, 2.2) for morning in (6, 6.5, 7, 7.5, 8, 9)),
        *(_bump(hour, 3.5) for hour in (12, 15)),
        *(_bump(hour, 2.5) for hour in (22, 23.5)),
        *(1.3 * _bump(hour, 2) for hour in (17.5, 19.5)),
    ]
    shapes = 0.4 + np.array(peaks)
    return np.asarray(shapes / shapes.mean(axis=1, keepdims=True))


SHAPES = _shapes()
_WEEKEND_SHAPE = 6
_SUNLIGHT = np.maximum(np.cos(np.pi * (HOURS - 12.5) / 13), 0) ** 1.5


@dataclass(frozen=True, eq=False)
class Homes:
    """What stays the same about each home from day to day. Each array has one entry per home."""

    seed: int
    base_kwh: Floats  # mean hourly load without cooling
    usual_shape: np.ndarray
    restlessness: Floats  # the chance that a day follows another shape than the usual one
    noise: Floats  # standard deviation of the logarithm of hourly load
    cooling_from_c: Floats
    cooling_kwh_per_c: Floats
    solar_peak_kwh: Floats

    @classmethod
    def draw(cls, count: int, seed: int = 0) -> "Homes":
        random = np.random.default_rng([seed, 1])
        base_kwh = random.lognormal(np.log(0.55), 0.6, count)
        cooled, solar = random.random(count) < 0.75, random.random(count) < 0.03
        return cls(
            seed,
            base_kwh,
            usual_shape=random.integers(len(SHAPES), size=count),
            restlessness=random.beta(1.5, 2.5, count),
            noise=random.uniform(0.2, 0.6, count),
            cooling_from_c=random.normal(25, 2, count),
            cooling_kwh_per_c=cooled * np.sqrt(base_kwh) * random.lognormal(np.log(0.11), 0.4, count),
            solar_peak_kwh=solar * random.uniform(2.5, 5, count),
        )

    def __len__(self) -> int:
        return len(self.base_kwh)

    @property
    def has_solar(self) -> Bools:
        return self.solar_peak_kwh > 0

    def load_kwh(self, day: date, temp_c: Floats) -> Floats:
        """Homes x 24 hours of net load on a day with these 24 temperatures. Days can be asked for in any order."""
        random = np.random.default_rng([self.seed, 2, day.toordinal()])
        sunshine = random.uniform(0.6, 1) * _SUNLIGHT
        shapes = self._shapes_on(day, random)
        cooling_kwh = self.cooling_kwh_per_c[:, None] * np.maximum(temp_c - self.cooling_from_c[:, None], 0)
        usual_kwh = self.base_kwh[:, None] * shapes + cooling_kwh
        used_kwh = usual_kwh * self._vagaries(random) + self._spikes_kwh(shapes, random)
        away = random.random(len(self)) < _AWAY_SHARE
        used_kwh[away] = 0.3 * self.base_kwh[away, None] * random.uniform(0.8, 1.2, (away.sum(), 24))
        return np.asarray(used_kwh - self.solar_peak_kwh[:, None] * sunshine)

    def _shapes_on(self, day: date, random: np.random.Generator) -> Floats:
        strays = random.random(len(self)) < self.restlessness
        shapes = SHAPES[np.where(strays, random.integers(len(SHAPES), size=len(self)), self.usual_shape)]
        return np.asarray(shapes if day.weekday() < 5 else 0.6 * shapes + 0.5 * SHAPES[_WEEKEND_SHAPE])

    def _vagaries(self, random: np.random.Generator) -> Floats:
        """Log-normal factors of mean 1: one part lasts the day, the other fades from hour to hour."""
        hourly = random.standard_normal((24, len(self)))
        fresh = np.sqrt(1 - _HOUR_TO_HOUR_CORRELATION**2)
        for hour in range(1, 24):
            hourly[hour] = _HOUR_TO_HOUR_CORRELATION * hourly[hour - 1] + fresh * hourly[hour]
        standard = np.sqrt(0.9) * hourly + np.sqrt(0.1) * random.standard_normal(len(self))
        return np.asarray(np.exp(self.noise * standard - self.noise**2 / 2).T)

    def _spikes_kwh(self, shapes: Floats, random: np.random.Generator) -> Floats:
        """Ovens and dryers, likelier in a home's busy hours."""
        homes, hours = np.nonzero(random.random(shapes.shape) < shapes * _SPIKES_PER_DAY / 24)
        spikes_kwh = np.zeros(shapes.shape)
        spikes_kwh[homes, hours] = np.sqrt(self.base_kwh[homes]) * random.gamma(3, 0.5, len(homes))
        return spikes_kwh
