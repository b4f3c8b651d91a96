"""The predictability index of Schwarz et al. (2020), eq. 8."""

from collections.abc import Sequence

import numpy as np

from cbl_assets.core.arrays import Bools, Floats
from cbl_assets.segments.usable_load import MIN_DAYS, mean_over_days

MAIN_CUT_OFF_HOURS = 12


def predictability(hourly_kwh: Floats, known: Bools, cut_offs_hours: Sequence[int]) -> Floats:
    """Cut-offs x meters: 1 - the summed size of the load's fast part over the summed load.

    `hourly_kwh` is meters x days x 24, finite, and `known` meters x days. The fast part holds the cycles shorter
    than the cut-off. NaN with under five known days, or where the total is not positive.
    """
    index = np.full((len(cut_offs_hours), len(known)), np.nan)
    meters = np.flatnonzero(known.sum(axis=1) >= MIN_DAYS)
    if not len(meters):
        return index
    # Each meter is transformed over its own span, so the days before it was installed have no say.
    first = known[meters].argmax(axis=1)
    spans = known.shape[1] - known[meters, ::-1].argmax(axis=1) - first
    for span in np.unique(spans):
        alike = spans == span
        days = meters[alike, None], first[alike, None] + np.arange(span)
        index[:, meters[alike]] = _over_span(hourly_kwh[days], known[days], cut_offs_hours)
    return index


def _over_span(hourly_kwh: Floats, known: Bools, cut_offs_hours: Sequence[int]) -> Floats:
    """Unknown days are filled with the mean day for the transform, and left out of both sums: they are too smooth."""
    from scipy import fft

    mean_day_kwh = mean_over_days(hourly_kwh, known)
    total_kwh = mean_day_kwh.sum(axis=1) * known.sum(axis=1)
    filled_kwh = np.where(known[..., None], hourly_kwh, mean_day_kwh[:, None]).reshape(len(known), -1)
    spectrum, hours = fft.rfft(filled_kwh), filled_kwh.shape[1]
    fast_totals_kwh = []
    for cut_off in cut_offs_hours:
        fast = np.arange(spectrum.shape[1]) * cut_off > hours
        fast_kwh = fft.irfft(spectrum * fast, hours).reshape(hourly_kwh.shape)
        fast_totals_kwh.append((np.abs(fast_kwh).sum(axis=2) * known).sum(axis=1))
    return np.asarray(1 - np.array(fast_totals_kwh) / np.where(total_kwh > 0, total_kwh, np.nan))
