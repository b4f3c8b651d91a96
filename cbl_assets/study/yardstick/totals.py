"""The usual load of many meters together, in which the weather shows far more clearly than in any one."""

from dataclasses import dataclass, replace

import numpy as np

from cbl_assets.core.arrays import Floats, Ints
from cbl_assets.core.panel import Panel, Weather
from cbl_assets.settlement.masked import mean_where, ratio_or
from cbl_assets.study.yardstick.day_model import DayModel, Fit
from cbl_assets.study.yardstick.hours import LEAST_DAYS, Hours, Noise

_CONTROL_PRIOR_DAYS = 3
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Total:
    """The usual load of many meters together, on each of the wanted days."""

    rows: Ints  # the meters that it is the total of
    members_kwh: Floats  # those meters x wanted days, each fitted by itself
    sizes_kwh: Floats
    usual_kwh: Floats
    covariance: Floats  # of its errors
    day_weights: Floats  # fitted x wanted days: what each day counts for
    days: float


def total_of(hours: Hours, panel: Panel, controls: Panel) -> Total | None:
    """None if no meter has enough ordinary days."""
    own = _Summed.of(hours, panel)
    if own is None:
        return None
    noise = Noise.of(hours, own.history_kwh, own.fit)
    expected_error, variance_left = _by_controls(hours, noise, controls)
    spread_kwh, shares = noise.spread_kwh[0] * np.sqrt(variance_left), own.fit.shares[0]
    return Total(
        own.rows,
        own.members_kwh,
        own.sizes_kwh,
        usual_kwh=own.usual_kwh - expected_error * noise.scale_kwh[0],
        covariance=np.tensordot(shares, own.model.covariance, 1) * np.outer(spread_kwh, spread_kwh),
        day_weights=np.tensordot(shares, own.model.weights, 1),
        days=float(noise.days[0]),
    )


def _by_controls(hours: Hours, noise: Noise, controls: Panel) -> tuple[Floats, Floats]:
    """Per wanted day: the error that the control meters foretell, and the share of the variance that they leave.

    It is a regression of the one total's errors on the other's, so a small or unlike group counts for little.
    """
    own, days, errors = noise.standard[0], noise.days[0], _control_errors(hours, controls)
    weights = hours.likeness.mean(axis=1) * ~np.isnan(own + errors[0]) if errors else np.zeros(0)
    if errors is None or np.count_nonzero(weights) < 2 * LEAST_DAYS:
        return np.zeros(len(hours.wanted)), np.ones(len(hours.wanted))
    then, now = errors
    power, own_power = (mean_where(values**2, weights) + _TINY for values in (then, own))
    slope = max(float(mean_where(own * then, weights) / power / (1 + _CONTROL_PRIOR_DAYS / days)), 0)
    unexplained = mean_where((own - slope * then) ** 2, weights) / own_power
    slope_doubt = (1 + now**2 / power) / days
    return np.nan_to_num(slope * now), np.nan_to_num(unexplained * (1 + slope_doubt), nan=1)


@dataclass(frozen=True, eq=False)
class _Summed:
    rows: Ints
    members_kwh: Floats
    sizes_kwh: Floats
    history_kwh: Floats  # one row
    model: DayModel
    fit: Fit

    @property
    def usual_kwh(self) -> Floats:
        """The meters' own fits understate the weather and the total's overstates it, by about as much."""
        return np.asarray((self.fit.usual_kwh[0] + self.members_kwh.sum(axis=0)) / 2)

    @classmethod
    def of(cls, hours: Hours, panel: Panel) -> "_Summed | None":
        history_kwh = hours.loads(panel, hours.fitted)
        parts = list(hours.fits(panel, history_kwh))
        if not parts:
            return None
        rows = np.concatenate([rows for rows, _, _ in parts])
        members_kwh = np.concatenate([fit.usual_kwh for _, _, fit in parts])
        sizes_kwh = np.concatenate([Noise.of(hours, history_kwh[rows], fit).size_kwh for rows, _, fit in parts])
        size_kwh = sizes_kwh.mean(axis=1)
        reporting = size_kwh @ ~np.isnan(history_kwh[rows]) / size_kwh.sum()
        filled_kwh = np.concatenate([fit.filled_kwh for _, _, fit in parts]).sum(axis=0)
        total_kwh = np.where(reporting >= reporting.max() / 2, filled_kwh, np.nan)[None]
        model = hours.model(panel.station[rows])
        return cls(rows, members_kwh, sizes_kwh, total_kwh, model, model.fit(total_kwh))


def _control_errors(hours: Hours, controls: Panel) -> tuple[Floats, Floats] | None:
    """The errors of the control meters' total on the fitted days and on the wanted days, as shares of its size."""
    summed = _Summed.of(hours, controls)
    if summed is None:
        return None
    noise = Noise.of(hours, summed.history_kwh, summed.fit)
    actual_kwh = hours.loads(controls, hours.wanted)[summed.rows]
    reporting_kwh = (summed.sizes_kwh * ~np.isnan(actual_kwh)).sum(axis=0)
    excess_kwh = np.nansum(actual_kwh - summed.members_kwh, axis=0)
    enough = reporting_kwh >= summed.sizes_kwh.sum(axis=0) / 2
    excess = ratio_or(excess_kwh, reporting_kwh * enough, np.nan)
    total_kwh = summed.members_kwh.sum(axis=0) + excess * summed.sizes_kwh.sum(axis=0)
    return noise.standard[0], (summed.usual_kwh - total_kwh) / noise.scale_kwh[0]


def combined(panel: Panel) -> Panel:
    """The meters as one. Where one has no sound day, it is taken to depart from its mean as the others do."""
    calendar, sound = panel.calendar, panel.sound
    kwh = np.where(sound[:, :, None], panel.kwh, 0)
    means_kwh, sizes_kwh = np.zeros((2, *kwh.shape[1:])), np.zeros((2, len(calendar)))  # reporting, and not
    for working in (True, False):
        days = calendar.working == working
        usual = sound & calendar.ordinary & days
        usual = np.where(usual.any(axis=1, keepdims=True), usual, sound & calendar.ordinary)
        mean_kwh = ratio_or(np.einsum("md,mds->ms", usual.astype(float), kwh), usual.sum(axis=1, keepdims=True), 0)
        for side, meters in enumerate((sound[:, days], ~sound[:, days])):
            means_kwh[side, days], sizes_kwh[side, days] = meters.T @ mean_kwh, np.abs(mean_kwh).sum(axis=1) @ meters
    reported_kwh, enough = kwh.sum(axis=0), (sizes_kwh[0] >= sizes_kwh[1]) & sound.any(axis=0)
    missing_kwh = means_kwh[1] + (reported_kwh - means_kwh[0]) * ratio_or(sizes_kwh[1], sizes_kwh[0], 0)[:, None]
    weather = panel.weather.temp_c[np.unique(panel.station)]
    shares = np.unique(panel.station, return_counts=True)[1]
    temp_c = mean_where(np.moveaxis(weather, 0, -1), ~np.isnan(np.moveaxis(weather, 0, -1)) * shares)[None]
    return replace(
        panel.meters(slice(1)),
        kwh=(reported_kwh + missing_kwh)[None],
        sound=enough[None],
        weather=Weather(temp_c, np.full_like(temp_c, np.nan)),
        station=np.zeros(1, int),
    )
