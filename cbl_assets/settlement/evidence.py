"""Whether a reduction exceeds what a meter's own errors would produce."""

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Method
from cbl_assets.core.arrays import Floats
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel

EVIDENCE_DAYS = 90


def own_errors(method: Method, panel: Panel, window: Window) -> Floats:
    """Meters x K: the stand-in's forecast and the spread of its errors. NaN rows where there are too few days."""
    history = History.before(window, panel, panel.meters(slice(0)), days=EVIDENCE_DAYS, from_notice=True)
    loads = np.where(history.reference_days, history.window_kwh.sum(axis=2), np.nan)
    total, weight, squares, count = np.zeros((4, len(panel)))
    for load in loads.T:
        known = ~np.isnan(load)
        scored = known & (weight > 2)
        squares += np.where(scored, (total / np.maximum(weight, 1) - load) ** 2, 0)
        count += scored
        total, weight = np.where(known, 0.9 * total + load, total), np.where(known, 0.9 * weight + 1, weight)
    errors = np.column_stack([total / np.maximum(weight, 1), squares / np.maximum(count, 1) + 1e-6])
    return np.where(count[:, None] >= 4, errors, np.nan)


def p_values(baseline_kwh: Floats, actual_kwh: Floats, errors: Floats) -> Floats:
    """Per meter, the chance of so large a summed reduction from its own errors; NaN without evidence."""
    from scipy.special import ndtr

    known = ~np.isnan(baseline_kwh - actual_kwh + errors[..., 0])
    variance = np.where(known.any(axis=1), np.sum(errors[..., 1], axis=1, where=known), np.nan)
    return np.asarray(ndtr(-np.sum(errors[..., 0] - actual_kwh, axis=1, where=known) / np.sqrt(variance)))
