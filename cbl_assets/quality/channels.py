"""Which of a meter's channels add up, and which are the same readings under another format's name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints

# Registers add up if they are named alike: E1 and E2, 1.8.1 and 1.8.2, 1 and 2, or peak and off-peak.
_NAMINGS = (r"", r"[a-z]\d+", r"[\d.:*-]*\d\.\d[\d.:*-]*", r"\d+", r".*")
_NET = -1
_FEWEST_AGREEING = 3


def _naming(channel: str) -> int:
    register = channel.partition(":")[2].lower()
    return next(n for n, form in enumerate(_NAMINGS) if re.fullmatch(form, register, re.DOTALL)) if channel else _NET


@dataclass(frozen=True)
class Channels:
    """The winning values of each channel, as series x intervals, with each meter's series together."""

    kwh: Floats
    marked: Bools
    precedence: Ints  # -1 where there is no value
    file_id: Ints
    meter: Ints  # this and the rest: per series
    naming: Ints
    is_export: Bools

    @staticmethod
    def describe(names: Sequence[str]) -> tuple[Ints, Bools]:
        """The naming of each channel, and whether it is an export. The net value's name is empty."""
        return np.array([_naming(name) for name in names]), np.array([name.startswith("export") for name in names])

    def net(self) -> tuple[Floats, Bools]:
        """Each meter's net load and estimate marks."""
        several_namings = len(np.unique(self.naming)) > 1
        return self._without_copies()._added_up() if several_namings else self._added_up()

    def _added_up(self) -> tuple[Floats, Bools]:
        """A net value and an import channel say the same thing, so only the later counts."""
        is_net, is_export = (self.naming == _NET)[:, None], self.is_export[:, None]
        is_import = ~is_net & ~is_export
        net_at, import_at = (self._most(np.where(kind, self.precedence, -1)) for kind in (is_net, is_import))
        use_net = net_at > import_at
        counts = np.where(is_net, use_net, ~use_net | (is_export & (import_at < 0)))
        if len(np.unique(self.naming[self.naming != _NET])) > 1:
            counts &= ~self._outdone(is_import) & ~self._outdone(is_export)
        # Files often leave out the intervals with no export, but a missing import is a gap.
        optional = is_export & self._most(~is_export)
        values = np.where(counts & ~(optional & np.isnan(self.kwh)), self.kwh, 0)
        values[self._most(~is_export) & (net_at < 0) & (import_at < 0)] = np.nan
        return np.add.reduceat(values, self._starts), np.logical_or.reduceat(self.marked & counts, self._starts)

    def _outdone(self, direction: Bools) -> Bools:
        """Each naming of a direction tells its whole story, so the latest counts, with whatever came in its file."""
        latest = self._most(np.where(direction, self.precedence, -1))
        wins = direction & (self.precedence == latest) & (latest >= 0)
        namings = self._most(np.where(wins, 1 << self.naming.clip(0)[:, None], 0), np.bitwise_or)
        return direction & (latest >= 0) & (namings >> self.naming.clip(0)[:, None] & 1 == 0)

    def _without_copies(self) -> "Channels":
        """A series that repeats one register's values, and not the sum of them all, is that register."""
        kwh, marked, precedence = self.kwh.copy(), self.marked.copy(), self.precedence.copy()
        kept = np.ones(len(kwh), bool)
        for copy, original in self._pairs():
            is_copy = kept[copy] & kept[original] & self._repeats(copy, original)
            copy, original = copy[is_copy], original[is_copy]
            later = precedence[copy] > precedence[original]
            for values in (kwh, marked, precedence):
                values[original] = np.where(later, values[copy], values[original])
            kept[copy] = False
        per_series = {name: getattr(self, name)[kept] for name in ("file_id", "meter", "naming", "is_export")}
        return replace(self, kwh=kwh[kept], marked=marked[kept], precedence=precedence[kept], **per_series)

    def _pairs(self) -> list[tuple[Ints, Ints]]:
        """Series of one meter and direction, named in different ways. The vaguer name comes first."""
        pairs = []
        for apart in range(1, np.diff(self._starts, append=len(self.meter)).max()):
            low = np.arange(len(self.meter) - apart)
            for one, other in ((low, low + apart), (low + apart, low)):
                alike = (self.meter[one] == self.meter[other]) & (self.is_export[one] == self.is_export[other])
                chosen = alike & (self.naming[one] < self.naming[other])
                pairs.append((one[chosen], other[chosen]))
        return pairs

    def _repeats(self, copy: Ints, original: Ints) -> Bools:
        copied = self.kwh[copy]
        # What the copy would be if it stood for everything: its direction's sum, or for a net value the net.
        whole = np.where(
            (self.naming[copy] == _NET)[:, None],
            self._sums(self.meter * 16 + self.naming + 1)[original],
            self._sums((self.meter * 16 + self.naming + 1) * 2 + self.is_export)[original],
        )
        as_part = np.isclose(copied, self.kwh[original]) & (self.file_id[copy] != self.file_id[original])
        as_whole = np.isclose(copied, whole)
        part_votes, whole_votes = (as_part & ~as_whole).sum(axis=1), (as_whole & ~as_part).sum(axis=1)
        return np.asarray(
            (part_votes >= _FEWEST_AGREEING) & (part_votes > whole_votes) & (as_part & (copied != 0)).any(axis=1)
        )

    def _sums(self, group: Ints) -> Floats:
        """For each series, the sum over its group."""
        which = np.unique(group, return_inverse=True)[1]
        sums = np.zeros((which.max() + 1, self.kwh.shape[1]))
        np.add.at(sums, which, np.nan_to_num(self.kwh))
        return sums[which]

    @property
    def _starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.meter, prepend=-1))

    def _most(self, values: np.ndarray, most: np.ufunc = np.maximum) -> np.ndarray:
        """For each series, the maximum over its meter's series."""
        starts = self._starts
        return np.repeat(most.reduceat(values, starts), np.diff(starts, append=len(values)), axis=0)
