"""Whole numbers of a currency's smallest unit, from binary floats."""

from decimal import Decimal

import numpy as np

from cbl_assets.core.arrays import Floats, Ints
from cbl_assets.core.errors import CblError
from cbl_assets.settlement.masked import ratio_or

# A sum of a few hundred floats is out by less than this share of its terms; a reading's last digit is far more.
_FLOAT_NOISE = 2.0**-47
# From here on the allowance for noise would reach a hundredth of a unit.
_LARGEST_MINOR = 10**12


def noise(magnitude: Floats) -> Floats:
    """How far a float worked out from terms of this size may lie from the exact decimal result."""
    return _FLOAT_NOISE * magnitude + 1e-11


def round_half_up(minor: Floats, magnitude: Floats) -> Ints:
    """Round halves away from zero. An amount that misses a half by the noise of its terms alone is a half."""
    if not ((magnitude < _LARGEST_MINOR) | (minor == 0)).all():
        raise CblError("A payment is too large to work out exactly. Check the price and the unit of the readings.")
    return (np.sign(minor) * np.floor(np.abs(minor) + 0.5 + noise(magnitude))).astype(np.int64)


def apportion(totals: Ints, weights: Floats, owner: Ints) -> Ints:
    """Split each total among the weights that it owns, by largest remainder. Ties go to the earlier weight."""
    if (totals < 0).any():
        return np.asarray(np.sign(totals)[owner] * apportion(np.abs(totals), weights, owner))
    owned = np.bincount(owner, weights, len(totals))[owner]
    quotas = totals[owner] * ratio_or(weights, owned, 0)
    shares = np.floor(quotas).astype(np.int64)
    left_over = totals - np.bincount(owner, shares, len(totals)).astype(np.int64)
    # Remainders are compared to a millionth, so that float noise breaks no tie.
    shortfall = np.rint((1 - (quotas - shares)) * 10**6).astype(np.int64)
    open_claims = np.flatnonzero((weights > 0) & (left_over[owner] > 0))
    queue = open_claims[np.argsort(owner[open_claims].astype(np.int64) * 2**20 + shortfall[open_claims], kind="stable")]
    place = np.arange(len(queue)) - np.searchsorted(owner[queue], owner[queue])
    shares[queue[place < left_over[owner[queue]]]] += 1
    return shares


def capped(minor: Ints, cap: Decimal | None, digits: int) -> Ints:
    """No more than the cap, which is rounded down to a whole unit."""
    return minor if cap is None else np.minimum(minor, int(cap.scaleb(digits)))
