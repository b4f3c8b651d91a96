"""Each meter's usual load in a programme's events, and the error that all of them share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cbl_assets.core.arrays import Floats, Ints
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.study.yardstick.day_model import DayModel, Fit
from cbl_assets.study.yardstick.hours import Hours, Noise
from cbl_assets.study.yardstick.totals import total_of


@dataclass(frozen=True, eq=False)
class Usual:
    """Meters x events, NaN where a meter has too few ordinary days."""

    kwh: Floats
    size_kwh: Floats  # what a response is a share of
    variance: Floats  # per meter, of the weighted sum of its errors
    days: Floats  # per meter, the effective number of errors behind that


@dataclass(frozen=True, eq=False)
class Shared:
    """What the meters' errors have in common."""

    correction: Floats  # per event: the share of its size to add to each usual load
    spread: float  # of the error left in the weighted sum over the events, as a share of its size
    days: float


def usual_loads(panel: Panel, windows: Sequence[Window], weights: Floats) -> Usual:
    """`weights` is meters x events: what a kWh counts for, and 0 where the meter has no part in the event."""
    kwh, size_kwh = np.full((2, *weights.shape), np.nan)
    variance, days = np.zeros((2, len(panel)))
    for events, hours, stretch in _by_hours(panel, windows):
        history_kwh = hours.loads(panel, hours.fitted)
        served = hours.served(history_kwh)
        for rows, model, fit in hours.fits(panel, history_kwh):
            noise = Noise.of(hours, history_kwh[rows], fit)
            cells = np.ix_(rows, events)
            kwh[cells] = np.where(served[rows], fit.usual_kwh * stretch, np.nan)
            size_kwh[cells] = np.where(served[rows], noise.size_kwh * stretch, np.nan)
            variance[rows] += _variance(model, fit, weights[cells] * served[rows] * noise.spread_kwh)
            days[rows] = np.maximum(days[rows], noise.days)
    return Usual(kwh, size_kwh, variance, days)


def shared_error(sample: Panel, controls: Panel, windows: Sequence[Window], weights: Floats) -> Shared:
    """From the errors of the sample's total on ordinary days, and from the control meters."""
    correction, variances, sizes, days = np.zeros(len(windows)), [0.0], [0.0], [0.0]
    for events, hours, _ in _by_hours(sample, windows):
        takes_part = np.asarray(weights[:, events].any(axis=1))
        total = total_of(hours, sample.meters(takes_part), controls)
        if total is not None:
            correction[events] = (total.usual_kwh - total.members_kwh.sum(axis=0)) / total.sizes_kwh.sum(axis=0)
            priced = np.abs(weights[takes_part][total.rows][:, events] * total.sizes_kwh).sum(axis=0)
            direction = np.sign(weights[:, events].sum(axis=0))
            share = direction * priced / total.sizes_kwh.sum(axis=0)
            variances.append(share @ total.covariance @ share)
            sizes.append(priced.sum())
            days.append(total.days)
    return Shared(correction, float(np.sqrt(sum(variances)) / (sum(sizes) or 1)), max(days))


def _by_hours(panel: Panel, windows: Sequence[Window]) -> Iterator[tuple[Ints, Hours, Floats]]:
    """The events of each set of clock hours, and how far a clock change stretched each."""
    spans = [(window.first_slot, window.end_slot) for window in windows]
    for first_slot, end_slot in sorted(set(spans)):
        events = [number for number, span in enumerate(spans) if span == (first_slot, end_slot)]
        days = np.array([panel.calendar.index(windows[event].day) for event in events])
        stretch = np.array([len(windows[event].slots) / windows[event].width for event in events])
        yield np.array(events), Hours(panel, first_slot, end_slot, days), stretch


def _variance(model: DayModel, fit: Fit, spreads: Floats) -> Floats:
    by_combination = np.stack([((spreads @ covariance) * spreads).sum(axis=1) for covariance in model.covariance])
    return np.asarray((by_combination.T * fit.shares).sum(axis=1))
