"""Why a meter has no baseline."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from cbl_assets.core.arrays import Bools, Ints, Texts


class Refusal(IntEnum):
    """The lower-case name is the stable code that users see."""

    NONE = 0
    INSUFFICIENT_HISTORY = 1
    NO_WEATHER = 2
    NO_CONTROLS = 3
    NO_SAME_DAY_READINGS = 4
    NO_BASELINE_KW = 5
    NO_SUPPLIED_BASELINE = 6


_COUNTED = {
    Refusal.INSUFFICIENT_HISTORY: "reference days",
    Refusal.NO_WEATHER: "days with temperatures",
    Refusal.NO_CONTROLS: "control meters",
    Refusal.NO_SAME_DAY_READINGS: "readings before the event",
    Refusal.NO_BASELINE_KW: "values of baseline_kw in the meters file",
    Refusal.NO_SUPPLIED_BASELINE: "of the event's intervals in feeds/baselines/",
}


@dataclass(frozen=True, eq=False)
class Refusals:
    """Per meter: a code, with the count found and the count needed."""

    code: Ints
    found: Ints
    needed: Ints

    @classmethod
    def none(cls, meters: int) -> "Refusals":
        return cls(np.zeros(meters, np.int8), np.zeros(meters, np.int32), np.zeros(meters, np.int32))

    def unless_enough(self, code: Refusal, found: Ints | int, needed: Ints | int) -> "Refusals":
        """Also refuse meters with fewer than needed. A meter keeps its first refusal."""
        short = (np.asarray(found) < needed) & ~self.refused
        return Refusals(
            np.where(short, code, self.code), np.where(short, found, self.found), np.where(short, needed, self.needed)
        )

    def or_else(self, others: "Refusals") -> "Refusals":
        """Also refuse the meters that `others` does."""
        pairs = zip(vars(self).values(), vars(others).values(), strict=True)
        return Refusals(*(np.where(self.refused, own, other) for own, other in pairs))

    @property
    def refused(self) -> Bools:
        return np.asarray(self.code != Refusal.NONE)

    def reasons(self) -> Texts:
        """For each meter None, or words such as "insufficient_history: found 2 reference days, needs 4"."""
        reasons = np.full(len(self.code), None, object)
        cases, which = np.unique(
            np.stack([self.code, self.found, self.needed])[:, self.refused], axis=1, return_inverse=True
        )
        words = [
            f"{Refusal(code).name.lower()}: found {found} {_COUNTED[Refusal(code)]}, needs {needed}"
            for code, found, needed in cases.T
        ]
        reasons[self.refused] = np.array(words, object)[which.ravel()]
        return reasons
