"""Seeded samples of meters that depend on the ids alone, never on their order or on the shard."""

import zlib
from collections.abc import Iterable

import numpy as np

from cbl_assets.core.arrays import Ints, Texts

SAMPLE_METERS = 2000


def draws(meter_ids: Iterable[str], seed: int = 0) -> Ints:
    """A fixed pseudo-random number for each id. Warehouses store these, so the formula cannot change."""
    mixed = np.fromiter((zlib.crc32(meter_id.encode()) for meter_id in meter_ids), np.uint64)
    mixed += np.uint64((seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
    # SplitMix64's finaliser: the checksums of consecutive ids are far from independent.
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return ((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(1)).astype(np.int64)


def seeded_order(meter_ids: Texts, seed: int = 0) -> Ints:
    """Positions of the meters in a fixed shuffled order; its first n are the sample of n."""
    return np.lexsort((meter_ids.astype(str), draws(meter_ids, seed)))
