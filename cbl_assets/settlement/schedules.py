"""Prices and commitments hold over spans of time. Here they are laid on an event's intervals, or a period's days."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cbl_assets.core.arrays import Floats, Ints
from cbl_assets.settlement.masked import ratio_or


@dataclass(frozen=True, eq=False)
class Schedule:
    """Rows of owner, span and value. Owners count from 0, and one owner's spans do not overlap."""

    owners: int
    owner: Ints
    start: Ints  # instants; the end is not included
    end: Ints
    value: Floats

    def at(self, starts: Ints) -> Floats:
        """(Owners + 1) x intervals, NaN where no row holds. The last row is all NaN, for an owner of -1."""
        values = np.full((self.owners + 1, len(starts)), np.nan)
        for interval, start in enumerate(starts):
            holds = (self.start <= start) & (start < self.end)
            values[self.owner[holds], interval] = self.value[holds]
        return values

    def over(self, first: int, end: int) -> tuple[Floats, Floats]:
        """Per owner: the hours of a span that its rows cover, and the sum of value x hours."""
        hours = (np.minimum(self.end, end) - np.maximum(self.start, first)) / 3600
        inside = hours > 0
        covered, weighted = (
            np.bincount(self.owner[inside], weights[inside], self.owners) for weights in (hours, hours * self.value)
        )
        return covered.astype(float), weighted.astype(float)

    def daily_mean(self, midnights: list[int]) -> Floats:
        """Per owner, the mean over days of each day's mean in its covered hours. A day with no row counts as 0."""
        total = np.zeros(self.owners)
        for first, end in pairwise(midnights):
            hours, weighted = self.over(first, end)
            total += ratio_or(weighted, hours, 0)
        return total / (len(midnights) - 1)
