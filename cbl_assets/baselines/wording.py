"""Words and figures that the explanations of several methods share."""

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.baselines.refusals import Refusals
from cbl_assets.core.arrays import Floats

UNUSED = "available, but no baseline could be made"


def refusal_steps(refusals: Refusals) -> tuple[str, ...]:
    """For one meter: why it has no baseline, or nothing if it has one."""
    reason = refusals.reasons()[0]
    return (f"There is no baseline ({reason}).",) if reason else ()


def event_total(history: History, kwh: Floats) -> float:
    """The sum over the event's real intervals, from one value for each of the window's wall-clock slots."""
    return float(kwh[np.array(history.window.slots) - history.window.first_slot].sum())
