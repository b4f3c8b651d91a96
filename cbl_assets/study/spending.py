"""What a programme's money bought: what its meters truly earned in the real events, with a 90% interval."""

from dataclasses import dataclass

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.study import CONFIDENCE
from cbl_assets.study.responses import Earnings, Responses, Signs, fit_responses
from cbl_assets.study.yardstick.meters import Shared, Usual

_LEAST_KNOWN_SHARE = 0.5  # of the load, for the meters with a yardstick to speak for the rest
_LEAST_SHARED = 0.3  # of the total's spread: meters always err together a little


@dataclass(frozen=True, eq=False)
class Paid:
    """Meters x events. Loads are NaN, and the rest 0, where a meter was not called or is held."""

    baseline_kwh: Floats
    actual_kwh: Floats
    worth: Floats  # the price of a kWh less, so negative where more was asked for
    amount: Floats
    resource: Ints | None = None  # per meter: the number of its named resource, or -1

    @property
    def claimed(self) -> Bools:
        return np.asarray(~np.isnan(self.actual_kwh))


def signs_of(usual: Usual, correction: Floats, paid: Paid) -> Signs:
    """Where a meter has no yardstick for some of its events, its response in the others stands for them."""
    claimed, worth, actual_kwh = paid.claimed, paid.worth, paid.actual_kwh
    known = claimed & ~np.isnan(usual.kwh)
    usual_kwh = usual.kwh + correction * usual.size_kwh
    size_kwh = np.where(known, usual.size_kwh, np.fmax(np.abs(paid.baseline_kwh), np.abs(actual_kwh)))
    size = np.where(claimed, np.abs(worth) * size_kwh, 0).sum(axis=1) + 1e-12
    known_size = np.where(known, np.abs(worth) * size_kwh, 0).sum(axis=1)
    stretch = size / np.where(known_size > 0, known_size, np.nan)
    seen = np.where(known, worth * (usual_kwh - actual_kwh), 0).sum(axis=1) * stretch
    shrinks = np.where(known, worth * usual.kwh, 0).sum(axis=1) * stretch / size
    resource = np.full(len(size), -1) if paid.resource is None else paid.resource
    return Signs(
        seen, size, np.sqrt(usual.variance) * stretch, usual.days, np.nan_to_num(shrinks).clip(-1, 1), resource
    )


@dataclass(frozen=True, eq=False)
class Estimate:
    """The distribution of responses as it likeliest is, and at each end of the interval of the total earned."""

    likeliest: Responses
    low: Responses
    high: Responses
    margin: float  # half the width of that interval, as a share of the load


def estimate_responses(sample: Signs, shared: Shared) -> Estimate | None:
    """None if too few meters have a yardstick.

    The total rests on the plain sum of what was seen, which is unbiased whoever responds and however. The fitted
    distribution shares it out, and moves it only as far as it is sure who did nothing.
    """
    from scipy.special import stdtrit

    known = sample.some(sample.known)
    if known.size.sum() <= _LEAST_KNOWN_SHARE * sample.size.sum() or not shared.days:
        return None
    size, seen = known.size.sum(), known.seen.sum()
    own_spread = np.sqrt(np.square(known.spread).sum()) / size
    # A few meters' total has few large errors to learn from, so the meters' own spreads are a floor.
    spread = max(shared.spread, own_spread)
    fitted = fit_responses(known, max(np.sqrt(spread**2 - own_spread**2), _LEAST_SHARED * spread))
    margin = stdtrit(min(shared.days, 20), (1 + CONFIDENCE) / 2) * spread * size
    low, high = max(seen - margin, 0), max(seen, 0) + margin
    earnings = fitted.earnings(known)
    sureness = max(fitted.nobody, _clarity(earnings) ** 2)
    total = np.clip(sureness * earnings.expected.sum() + (1 - sureness) * max(seen, 0), low, high)
    likeliest, lowest, highest = (fitted.adding_up_to(float(amount), known) for amount in (total, low, high))
    return Estimate(likeliest, lowest, highest, float(margin / size))


def _clarity(earnings: Earnings) -> float:
    """How well the meters that respond can be told from those that do not, from 0 to 1."""
    chance = earnings.response_probability
    return float(chance.var() / (chance.mean() * (1 - chance.mean()) + 0.01))
