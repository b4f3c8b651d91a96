"""How much each meter responded, from the distribution of responses over all of them (empirical Bayes; Efron 2016).

One home's evidence is weak, but hundreds show how many respond and by how much. A *response* is a meter's true
reduction over all its events, as a share of its load, so it does not matter whether it responds in every event.
"""

from dataclasses import dataclass, fields, replace
from functools import cache
from itertools import product

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints

# Beyond 1 a meter exports what it used to import, or has more than doubled its load on request.
RESPONSES = np.concatenate(
    [np.arange(16) / 100, np.arange(16, 50, 2) / 100, np.arange(50, 100, 4) / 100, 1.05 * 1.15 ** np.arange(12)]
)
_STEPS = np.append(0, np.gradient(RESPONSES)[1:])
# A meter's errors on days without events, measured on homes and on buildings, are Student's t on a logarithmic scale.
_TAILS, _SCALE = 9, 0.93
# The family of distributions: a share of the meters responds, by amounts that are gamma distributed.
_SHARES = np.array([0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1])
_MEANS, _VARIATIONS = np.geomspace(0.04, 1.2, 32), (0.05, 0.3, 0.65)
# In some, the others all respond a little.
_BACKGROUNDS, _BACKGROUND_PRIOR = (0.03, 0.05, 0.08), 0.05
_NOBODY_PRIOR, _EVERYBODY_PRIOR, _OUTSIDE_FAMILY = 0.25, 0.15, 0.01
_SHIFTS = np.linspace(-3, 3, 13)  # of the shared error, in its spreads
# The errors' shape is known only roughly, so more meters than this say no more about the shared error.
_SHIFT_METERS = 100
_REFINEMENTS, _FAMILY_METERS = 15, 20


@dataclass(frozen=True, eq=False)
class Signs:
    """Per meter, summed over its events at their prices."""

    seen: Floats  # the usual load less the load, in the direction that was asked for; NaN without a yardstick
    size: Floats  # what a response is a share of; above zero
    spread: Floats  # of the error in `seen`
    days: Floats  # behind that spread
    shrinks: Floats  # 1 where responding brings the load nearer to zero, and its noise with it; -1 where further
    resource: Ints  # the number of the named resource that is paid for the meter, or -1

    @property
    def known(self) -> Bools:
        return np.asarray(~np.isnan(self.seen))

    def some(self, rows: Ints | Bools | slice) -> "Signs":
        return Signs(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Earnings:
    """Meters x RESPONSES: the chance of each response, and what the meter earned if it was that."""

    chances: Floats
    amounts: Floats
    resource: Ints

    @property
    def expected(self) -> Floats:
        return np.asarray((self.chances * self.amounts).sum(axis=1))

    @property
    def response_probability(self) -> Floats:
        return np.asarray(np.clip(1 - self.chances[:, 0], 0, 1), float)

    def histogram(self, rows: Bools) -> Floats:
        """The share of these meters that do not respond, and then that of each tenth of the load up to over 50%."""
        tenths = np.ceil(np.minimum(RESPONSES, 0.6) * 10 - 1e-9).astype(int)
        return np.asarray(np.bincount(tenths, self.chances[rows].mean(axis=0)), float)

    def overpaid(self, paid: Floats) -> Floats:
        return self._misplaced(paid, 1)

    def underpaid(self, paid: Floats) -> Floats:
        return self._misplaced(paid, -1)

    def _misplaced(self, paid: Floats, sign: int) -> Floats:
        """A named resource is judged as a whole, since only it is paid. Its members share the result equally."""
        misplaced = (self.chances * np.maximum(sign * (paid[:, None] - self.amounts), 0)).sum(axis=1)
        members = np.flatnonzero(self.resource >= 0)
        owner = self.resource[members]
        if len(members):
            excess = np.bincount(owner, sign * (paid - self.expected)[members])
            misplaced[members] = np.maximum(excess[owner], 0) / np.bincount(owner)[owner]
        return np.asarray(misplaced)


@dataclass(frozen=True, eq=False)
class Responses:
    weights: Floats  # of RESPONSES, over all meters
    shift: float  # the likeliest shared error, as a share of size
    nobody: float  # the chance that no meter responds
    share_range: tuple[float, float]  # of meters that respond, at 90%
    scale: float = 1

    def earnings(self, signs: Signs) -> Earnings:
        chances = _chances(_likelihood(signs, self.shift), self.weights)
        return Earnings(chances, self.scale * _worth(signs), signs.resource)

    def adding_up_to(self, total: float, signs: Signs) -> "Responses":
        """The nearest distribution under which these meters earned that total (exponential tilting)."""
        likelihood, worth = _likelihood(signs, self.shift), _worth(signs)
        possible = self.weights + 1e-6 * _candidates()[0].mean(axis=0)
        lean, low, high = np.tanh(RESPONSES / 0.3), -40.0, 40.0
        for _ in range(16):
            middle = (low + high) / 2
            weights = possible * np.exp(middle * lean)
            earned = float((_chances(likelihood, weights) * worth).sum())
            low, high = (low, middle) if earned > total else (middle, high)
        return replace(self, weights=weights / weights.sum(), scale=total / earned if earned else 0)


def fit_responses(sample: Signs, shared_spread: float) -> Responses:
    """Weigh each distribution of the family, and each shared error, by the evidence. Then let the meters reshape it."""
    from scipy.special import logsumexp, softmax

    candidates, shares, log_prior = _candidates()
    shifts = _SHIFTS * shared_spread
    evidence = log_prior + np.stack([np.log(_likelihood(sample, by) @ candidates.T).sum(axis=0) for by in shifts])
    trust = min(_SHIFT_METERS / len(sample.size), 1)
    by_shift = softmax(trust * logsumexp(evidence, axis=1) + _log_student(_SHIFTS, _TAILS))
    by_candidate, shift = by_shift @ softmax(evidence, axis=1), float(by_shift @ shifts)
    weights = family = by_candidate @ candidates
    likelihood = _likelihood(sample, shift)
    for _ in range(_REFINEMENTS):
        weights = _chances(likelihood, weights).sum(axis=0) + _FAMILY_METERS * family
    low, high = np.quantile(shares, [0.05, 0.95], weights=by_candidate, method="inverted_cdf")
    return Responses(weights / weights.sum(), shift, float(by_candidate[0]), (float(low), float(high)))


def _likelihood(signs: Signs, shift: float) -> Floats:
    """Meters x RESPONSES: the density of what was seen."""
    seen, spread = (np.where(signs.known, part / signs.size, 1)[:, None] for part in (signs.seen, signs.spread))
    shrinks = signs.shrinks[:, None] * (RESPONSES < 1)
    noise_left = 1 - shrinks * RESPONSES
    error = (RESPONSES - seen) / noise_left + shift  # the meter's own, had that been its response
    width = np.sqrt((_SCALE * spread) ** 2 + (_STEPS / noise_left) ** 2 / 12 + 1e-8)
    bend = np.where(np.abs(shrinks) < 1e-6, 1e-6, shrinks)  # the scale is logarithmic at 1, and linear near 0
    over_usual = np.maximum(1 + bend * error, 0.02)
    z = (np.log(over_usual) / bend + bend * np.minimum(width, 1) ** 2 / 2) / width
    tails = 1 / (1 / _TAILS + 0.5 / np.maximum(signs.days[:, None], 2))
    log_density = _log_student(z, tails) - np.log(width * noise_left * over_usual)
    return np.where(signs.known[:, None], np.exp(log_density), 1) + 1e-12


def _chances(likelihood: Floats, weights: Floats) -> Floats:
    joint = likelihood * weights
    return np.asarray(joint / joint.sum(axis=1, keepdims=True))


def _worth(signs: Signs) -> Floats:
    """A response is a share of the load that there would have been, which the metered load and the response give."""
    size, shrinks = signs.size[:, None], signs.shrinks[:, None] * (RESPONSES < 1)
    implied = (size - shrinks * signs.seen[:, None]) / (1 - shrinks * RESPONSES)
    return np.asarray(RESPONSES * np.where(np.isnan(implied), size, np.clip(implied, 0, 3 * size)))


def _log_student(z: Floats, tails: Floats | float) -> Floats:
    return np.asarray(-(tails + 1) / 2 * np.log1p(z**2 / tails))


@cache
def _candidates() -> tuple[Floats, Floats, Floats]:
    """Distributions over RESPONSES, the share that responds in each, and their log prior. The first is nobody."""
    cuts = RESPONSES[1:]
    anything = _STEPS[1:] / (0.3 + cuts) ** 2
    rows, shares, priors = [np.eye(len(RESPONSES))[0]], [0.0], [_NOBODY_PRIOR]
    share_priors = np.gradient(_SHARES) * (1 - _NOBODY_PRIOR - _EVERYBODY_PRIOR) + _EVERYBODY_PRIOR * (_SHARES == 1)
    for (share, prior), mean, variation in product(zip(_SHARES, share_priors, strict=True), _MEANS, _VARIATIONS):
        shape = 1 / (variation**2 + (0.004 / mean) ** 2)
        gamma = _STEPS[1:] * np.exp((shape - 1) * np.log(cuts / mean) - shape * (cuts / mean - 1))
        responders = (1 - _OUTSIDE_FAMILY) * gamma / gamma.sum() + _OUTSIDE_FAMILY * anything / anything.sum()
        rows.append(np.append(1 - share, share * responders))
        shares.append(share)
        priors.append(prior / len(_MEANS) / len(_VARIATIONS))
        if share <= 0.5 and mean >= 0.2 and variation < 0.5:
            for background in _BACKGROUNDS:
                rows.append(np.append(0, share * responders) + (1 - share) * (background == RESPONSES))
                shares.append(1)
                priors.append(_BACKGROUND_PRIOR * prior / len(_MEANS) / len(_VARIATIONS))
    return np.array(rows), np.array(shares), np.log(priors)
