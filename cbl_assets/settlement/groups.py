"""Groups of meters that share one baseline and one payment (Schwarz et al. 2020, section 5.2)."""

from dataclasses import replace

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints, Texts
from cbl_assets.core.errors import CblError
from cbl_assets.core.panel import Panel
from cbl_assets.core.sampling import seeded_order
from cbl_assets.core.settings import SettlementSettings
from cbl_assets.settlement.claims import Claims
from cbl_assets.settlement.money import apportion, capped
from cbl_assets.settlement.rules import Payments, pay

# Estimates may make up this much of a group's sum. With none allowed, a large group would have no reference day.
MAX_ESTIMATED_SHARE = 0.2
_TINY_KWH = 1e-9


def form_groups(meter_ids: Texts, cohort: Ints, size: int, cluster: Ints | None = None) -> Ints:
    """A group number from 0 for each meter. Groups stay within a cohort, and its last one takes the remainder.

    Given clusters, a cohort is dealt one cluster after another, and what remains of one is completed from the next.
    """
    shuffled = seeded_order(meter_ids)
    if cluster is not None:
        shuffled = shuffled[np.argsort(cluster[shuffled], kind="stable")]
    order = shuffled[np.argsort(cohort[shuffled], kind="stable")]
    _, starts, which, counts = np.unique(cohort[order], return_index=True, return_inverse=True, return_counts=True)
    groups = np.maximum(counts // size, 1)
    within = np.minimum((np.arange(len(order)) - starts[which]) // size, groups[which] - 1)
    group = np.empty(len(order), np.int64)
    group[order] = (np.cumsum(groups) - groups)[which] + within
    return group


class _Membership:
    """Members by group and then by id, so that float sums do not depend on the order of the rows."""

    def __init__(self, meter_ids: Texts, group: Ints) -> None:
        from scipy.sparse import csr_array

        rows = np.flatnonzero(group >= 0)
        self.rows = rows[np.lexsort((meter_ids[rows].astype(str), group[rows]))]
        self.group = group[self.rows]
        self.sizes = np.bincount(self.group)
        bounds = np.concatenate([[0], np.cumsum(self.sizes)])
        self.starts = bounds[:-1]
        self._matrix = csr_array((np.ones(len(rows), np.int16), self.rows, bounds), (len(self.sizes), len(group)))

    def total(self, values: np.ndarray) -> np.ndarray:
        flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
        return np.asarray(self._matrix @ flat).reshape(len(self.sizes), *values.shape[1:])

    def load(self, kwh: Floats) -> Floats:
        total = self.total(kwh)
        total[self.sizes == 0] = np.nan
        return total

    def all(self, holds: Bools) -> Bools:
        return np.asarray(self.total(~holds) == 0)

    def first(self, values: np.ndarray, otherwise: object) -> np.ndarray:
        firsts = np.full(len(self.sizes), otherwise, values.dtype)
        firsts[self.sizes > 0] = values[self.rows[self.starts[self.sizes > 0]]]
        return firsts

    def commonest(self, station: Ints) -> Ints:
        """The station of most members, among those that have one."""
        placed = station[self.rows] >= 0
        span = station.max(initial=0) + 1
        pairs, counts = np.unique(self.group[placed] * span + station[self.rows][placed], return_counts=True)
        pairs = pairs[np.argsort(-counts, kind="stable")]
        groups, best = np.unique(pairs // span, return_index=True)
        stations = np.full(len(self.sizes), -1)
        stations[groups] = pairs[best] % span
        return stations


def summed(panel: Panel, group: Ints) -> Panel:
    """One row per group number, named after its lowest member id. Rows of group -1 are left out.

    Where a member has not even an estimate the sum is NaN, never a smaller number. A day is sound while members whose
    day is not make up at most a fifth of the group, by count and by energy. An interval is measured while at most a
    fifth of the members are estimated, and inside an event only if none is.
    """
    members = _Membership(panel.meter_ids, group.astype(np.int64))
    kwh = members.load(panel.kwh)
    tolerated = np.floor(MAX_ESTIMATED_SHARE * members.sizes).astype(np.int16)[:, None]
    estimated = members.total(~panel.measured)
    measured = np.where(panel.calendar.in_event, estimated == 0, estimated <= tolerated[:, None]) & ~np.isnan(kwh)
    day_kwh = np.abs(np.einsum("mds->md", panel.kwh))
    minor_part = members.total(day_kwh * ~panel.sound) <= MAX_ESTIMATED_SHARE * members.total(day_kwh)
    segment = members.first(panel.segment, "")
    one_segment = members.all(panel.segment == np.append(segment, "")[group])
    return replace(
        panel,
        meter_ids=members.first(panel.meter_ids, ""),
        kwh=kwh,
        measured=measured,
        sound=(members.total(~panel.sound) <= tolerated) & minor_part & (members.sizes > 0)[:, None],
        station=members.commonest(panel.station),
        segment=np.where(one_segment, segment, ""),
        is_control=members.all(panel.is_control) & (members.sizes > 0),
        repeated={
            start: (members.load(load), members.all(real) & (members.sizes > 0))
            for start, (load, real) in panel.repeated.items()
        },
    )


def pay_groups(
    group_claims: Claims, group: Ints, member_reduction_kwh: Floats, settings: SettlementSettings, digits: int
) -> Payments:
    """Pay each group as one unit, and share each event's amount in proportion to members' positive reductions.

    `group` is each member's row of the claims, and a NaN reduction means no claim. If no reduction is positive, the
    members with a claim share equally. A tied odd unit goes to the earlier row, so give members in id order.
    The minimum reduction applies to the group and the cap to each member. In a turn-up event, increases count.
    """
    if (group < 0).any():
        raise CblError("A meter without a group cannot share in a group's payment.")
    paid = pay(group_claims, settings.model_copy(update={"max_payment": None}), digits)
    member_reduction_kwh = group_claims.direction * member_reduction_kwh
    has_claim = ~np.isnan(member_reduction_kwh)
    minor = np.zeros(has_claim.shape, np.int64)
    for event, totals in enumerate(paid.minor.T):
        positive_kwh = np.where(member_reduction_kwh[:, event] > _TINY_KWH, member_reduction_kwh[:, event], 0)
        any_positive = np.bincount(group, positive_kwh, len(totals)) > 0
        minor[:, event] = apportion(totals, np.where(any_positive[group], positive_kwh, has_claim[:, event]), group)
    if minor.sum() != paid.minor.sum():
        raise CblError("A group has a payment for an event in which none of its members has a claim.")
    unproven = paid.unproven[group] & has_claim.any(axis=1)
    return Payments(capped(minor, settings.max_payment, digits), paid.p_value[group], unproven)
