"""Baselines from matched meters that were not asked to respond."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from cbl_assets.baselines.day_sets import latest, reference_verdicts, weighted_mean
from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Explanation, Prediction
from cbl_assets.baselines.recent_days import RecentDays, event_total, row_blocks, served_only
from cbl_assets.baselines.refusals import Refusal, Refusals
from cbl_assets.baselines.wording import refusal_steps
from cbl_assets.core.arrays import Bools, Floats, Ints

_PARTS_OF_DAY = 6


@dataclass(frozen=True, eq=False)
class _Comparison:
    """Each meter beside its group, on the days that had no say in choosing the group. Loads are meters x slots."""

    days: Ints  # how many
    own_kwh: Floats
    group_kwh: Floats  # the members' mean, on those days
    group_today_kwh: Floats
    scale: Floats  # the meter's size over the group's, by absolute load so that exporters have one

    @property
    def change_kwh(self) -> Floats:
        return self.scale[:, None] * (self.group_today_kwh - self.group_kwh)


@dataclass(frozen=True, eq=False)
class _Working:
    refusals: Refusals
    used: Bools
    group_size: int
    comparisons: list[_Comparison]  # none if every meter is refused

    def mean(self, values: list[Floats]) -> Floats:
        """The comparisons' values, weighted by their days."""
        days = np.stack([comparison.days for comparison in self.comparisons], axis=1)
        return weighted_mean(np.stack(values, axis=1), days[:, :, None].astype(np.float64))

    @property
    def change_kwh(self) -> Floats:
        return self.mean([comparison.change_kwh for comparison in self.comparisons])

    @property
    def kwh(self) -> Floats:
        return self.mean([comparison.own_kwh for comparison in self.comparisons]) + self.change_kwh


class ControlGroup(RecentDays):
    """The meter's usual load, moved as its matched control meters moved on the event's day.

    Controls that resemble a meter on some days do so partly by chance, and drift back afterwards. So the group is
    matched on alternate days and scaled on the others, both ways round, and the two results are averaged.
    """

    source: ClassVar[str] = "Schwarz et al. (2020) section 3 and Table 4"

    group_size: int = Field(default=100, ge=1)
    min_controls: int = Field(default=5, ge=1)
    max_days: int = Field(default=20, ge=2)
    min_days: int = Field(default=4, ge=2)

    @model_validator(mode="after")
    def _enough_days(self) -> Self:
        if self.min_days > self.max_days:
            raise ValueError(f"min_days ({self.min_days}) should be at most max_days ({self.max_days})")
        return self

    @property
    def needs(self) -> tuple[str, ...]:
        return ("controls",)

    def predict(self, history: History, model: Any) -> Prediction:
        working = self._work(history)
        kwh, change_kwh = np.zeros((2, len(history.panel), history.window.width))
        if working.comparisons:
            kwh[:], change_kwh[:] = working.kwh, working.change_kwh
        learned = served_only(working.refusals, control_kwh_per_interval=change_kwh.mean(axis=1))
        return Prediction(kwh, working.refusals, working.used, learned)

    def explain(self, history: History, model: Any) -> Explanation:
        working = self._work(history)
        passed_over = f"not among the latest {self.max_days} on which half the control meters had readings"
        days = reference_verdicts(history, working.used[0], "used to match and to scale", passed_over)
        rule = "The baseline is the meter's usual use, moved as that of similar control meters moved on the day."
        if refusal := refusal_steps(working.refusals):
            return Explanation((rule, *refusal), days)
        steps = (
            rule,
            f"A group of {working.group_size} is matched on alternate days and compared on the rest, both ways round.",
            *(_comparison_step(history, comparison) for comparison in working.comparisons if comparison.days[0]),
            f"Weighted by their days, these give {event_total(history, working.kwh[0]):.3f} kWh.",
        )
        return Explanation(steps, days, (("the control group's change", event_total(history, working.change_kwh[0])),))

    def _work(self, history: History) -> _Working:
        reporting = _reporting_controls(history)
        controls = replace(
            reporting, panel=reporting.panel.meters(reporting.reference_days.sum(axis=1) >= self.min_days)
        )
        well_covered = controls.reference_days.sum(axis=0) >= len(controls.panel) / 2
        days = latest(history.reference_days & well_covered, self.max_days)
        refusals = (
            Refusals.none(len(days))
            .unless_enough(Refusal.NO_CONTROLS, len(reporting.panel), self.min_controls)
            .unless_enough(Refusal.INSUFFICIENT_HISTORY, days.sum(axis=1), self.min_days)
            .unless_enough(Refusal.NO_CONTROLS, len(controls.panel), self.min_controls)
        )
        size, days = min(self.group_size, len(controls.panel)), days & ~refusals.refused[:, None]
        if refusals.refused.all():
            return _Working(refusals, days, size, [])
        control_days = latest(controls.reference_days, self.max_days)
        ordinary = history.like_days & history.throughout(history.calendar.ordinary)
        alternate = np.cumsum(ordinary[::-1])[::-1] % 2 == 1
        comparisons = []
        for scaled_on in (ordinary & alternate, ordinary & ~alternate):
            own, theirs = _profiles(history, days, ~scaled_on), _profiles(controls, control_days, ~scaled_on)
            comparisons.append(_compare(history, days, scaled_on, controls, *_match(own, theirs, size)))
        return _Working(refusals, days, size, comparisons)


def _reporting_controls(history: History) -> History:
    """The control meters with a reading in each of the event's intervals, as a History in the order of their ids."""
    controls = history.controls
    reporting = np.flatnonzero(controls.actual(history.window)[1].all(axis=1)) if len(controls) else np.arange(0)
    return replace(history, panel=controls.meters(reporting[np.argsort(controls.meter_ids[reporting])]))


def _profiles(history: History, days: Bools, preferred: Bools) -> Floats:
    """What meters are matched on: mean load in the event's hours and in each part of the day, on the preferred days."""
    days = np.where((days & preferred).any(axis=1, keepdims=True), days & preferred, days)
    columns, meters = np.flatnonzero(days.any(axis=0)), len(days)
    kwh, window_kwh = history.panel.kwh, history.window_kwh
    profiles = np.empty((meters, _PARTS_OF_DAY + 1))
    for rows in row_blocks(meters, len(columns) * kwh.shape[2]):
        counted = days[rows][:, columns, None]
        day_kwh = weighted_mean(kwh[rows][:, columns], counted)
        profiles[rows, :-1] = day_kwh.reshape(len(counted), _PARTS_OF_DAY, -1).mean(axis=2)
        profiles[rows, -1] = weighted_mean(window_kwh[rows][:, columns], counted).mean(axis=1)
    # Roots keep large meters from being matched on size alone. The event's hours count as much as all the rest.
    return np.asarray(np.sign(profiles) * np.sqrt(np.abs(profiles) * [*[1] * _PARTS_OF_DAY, _PARTS_OF_DAY]))


def _match(own: Floats, theirs: Floats, size: int) -> tuple[Ints, Ints]:
    """Groups x members, and each meter's group: its nearest control, with that control's nearest.

    There are thus no more groups than controls, however many meters take part.
    """
    from scipy.spatial import KDTree

    tree = KDTree(theirs)
    centres, group = np.unique(tree.query(own)[1], return_inverse=True)
    return tree.query(theirs[centres], k=size)[1].reshape(len(centres), size), group


def _compare(
    history: History, days: Bools, scaled_on: Bools, controls: History, members: Ints, group: Ints
) -> _Comparison:
    counted = days[:, scaled_on]
    # A control's gap takes its usual load, so that the group has the same members on every day.
    usual_kwh = weighted_mean(controls.window_kwh, controls.reference_days[:, :, None])
    sound = controls.reference_days[:, scaled_on, None]
    control_kwh = np.where(sound, controls.window_kwh[:, scaled_on], usual_kwh[:, None])
    today_kwh = np.nan_to_num(controls.each_day(controls.panel.kwh)[:, -1])  # NaN in the hour that spring skips
    own_kwh = history.window_kwh[:, scaled_on]
    own_size = weighted_mean(np.abs(own_kwh).sum(axis=2), counted)
    group_size = weighted_mean(_group_means(np.abs(control_kwh).sum(axis=2), members)[group], counted)
    return _Comparison(
        days=counted.sum(axis=1),
        own_kwh=weighted_mean(own_kwh, counted[:, :, None]),
        group_kwh=weighted_mean(_group_means(control_kwh, members)[group], counted[:, :, None]),
        group_today_kwh=_group_means(today_kwh, members)[group],
        scale=np.divide(own_size, group_size, out=np.zeros(len(days)), where=group_size > 0),
    )


def _group_means(values: Floats, members: Ints) -> Floats:
    total = np.zeros((len(members), *values.shape[1:]))
    for member in members.T:
        total += values[member]
    return np.asarray(total / members.shape[1])


def _comparison_step(history: History, comparison: _Comparison) -> str:
    own, usual, today, change = (
        event_total(history, kwh[0])
        for kwh in (comparison.own_kwh, comparison.group_kwh, comparison.group_today_kwh, comparison.change_kwh)
    )
    return (
        f"On {comparison.days[0]} days the meter averaged {own:.3f} kWh in the event's hours and its group "
        f"{usual:.3f}. In the event the group used {today:.3f}, which gives "
        f"{own:.3f} + {comparison.scale[0]:.4f} × ({today:.3f} - {usual:.3f}) = {own + change:.3f} kWh."
    )
