"""What meters can be expected to deliver in a coming event, from what they delivered in earlier ones."""

from dataclasses import dataclass

import numpy as np

from cbl_assets.core.arrays import Floats
from cbl_assets.settlement.masked import mean_where, ratio_or
from cbl_assets.study import CONFIDENCE

LEAST_EVENTS = 3  # for a measured range
_USUAL_PRIOR_EVENTS, _MOST_PRIOR_EVENTS = 3.0, 100.0


@dataclass(frozen=True, eq=False)
class Record:
    """Meters x earlier events, NaN where a meter has no result. Deliveries are taken to grow with `size`."""

    delivered_kwh: Floats
    size: Floats  # the baseline's size in kWh; or the event's hours, where the baseline is no estimate of the load

    @property
    def event_rates(self) -> Floats:
        """The whole portfolio's delivery for each unit of size, in each event that had one."""
        rates = ratio_or(np.nansum(self.delivered_kwh, axis=0), np.nansum(self.size, axis=0), np.nan)
        return rates[~np.isnan(rates)]


def expected_rates(record: Record) -> Floats:
    """Per meter: its own rate, drawn toward the portfolio's as far as its record is short or noisy."""
    known = record.size > 0
    events, overall = known.sum(axis=1), record.event_rates.mean()
    size = np.nan_to_num(mean_where(record.size, known))
    own = ratio_or(mean_where(record.delivered_kwh, known), size, overall)
    weight = events / (events + _prior_events(record, own, size))
    rates = overall + weight * (own - overall)
    # Shrinking must not move the total.
    return np.asarray(rates + overall - np.average(rates, weights=size))


def _prior_events(record: Record, own: Floats, size: Floats) -> float:
    """The variance within a meter's record over that between meters (Bühlmann's credibility constant)."""
    known = record.size > 0
    events = known.sum(axis=1)
    repeated = events > 1
    if repeated.sum() < 2:
        return _USUAL_PRIOR_EVENTS
    apart = (record.delivered_kwh - own[:, None] * record.size)[repeated] / size[repeated, None]
    own, size, events = own[repeated], size[repeated], events[repeated]
    within = np.average(np.nansum(apart**2, axis=1) / (events - 1), weights=size)
    between = np.average((own - np.average(own, weights=size)) ** 2 - within / events, weights=size)
    return float(np.clip(within / between, 1e-9, _MOST_PRIOR_EVENTS)) if between > 0 else _MOST_PRIOR_EVENTS


def rate_margin(record: Record) -> float | None:
    """Half the width of Student's prediction interval for the next event's rate. Meters err together, so it comes
    from the portfolio's events, not from adding up the meters' variances.
    """
    from scipy.special import stdtrit

    rates = record.event_rates
    if len(rates) < LEAST_EVENTS:
        return None
    return float(stdtrit(len(rates) - 1, (1 + CONFIDENCE) / 2) * rates.std(ddof=1) * np.sqrt(1 + 1 / len(rates)))
