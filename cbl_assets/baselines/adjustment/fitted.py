"""Day matching's adjustments on a fitted baseline, as in Schwarz et al. (2020), tables 5 and 6."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import field_validator

from cbl_assets.baselines.adjustment.account import adjustment_steps
from cbl_assets.baselines.adjustment.evidence import Adjustment, Evidence, SameDay, adjusted, capped
from cbl_assets.baselines.adjustment.rule import AdjustmentRule
from cbl_assets.baselines.adjustment.window import AdjustmentWindow, earlier_event, place_window
from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Explanation, Prediction
from cbl_assets.baselines.recent_days import RecentDays, event_total
from cbl_assets.baselines.refusals import Refusals
from cbl_assets.baselines.wording import refusal_steps
from cbl_assets.core.clock import DAY
from cbl_assets.core.events import Window


class Adjustable(AdjustmentRule, RecentDays):
    """A fitted method whose baseline for the adjustment window is made as if the event had been in those hours."""

    @abstractmethod
    def _unadjusted(self, history: History) -> Prediction: ...

    @abstractmethod
    def _unadjusted_account(self, history: History) -> Explanation: ...

    def without_effect(self) -> dict[str, str]:
        """Settings that have no effect as the others stand, each with what it needs."""
        return self.idle_adjustment_settings() | {"adjustment_days": "a day-matching base"}

    def predict(self, history: History, model: Any) -> Prediction:
        plain = self._unadjusted(history)
        return adjusted(plain, self, self._adjustment(history, plain))

    def explain(self, history: History, model: Any) -> Explanation:
        told, plain = self._unadjusted_account(history), self._unadjusted(history)
        if plain.refusals.refused[0]:
            return told
        adjustment = self._adjustment(history, plain)
        final = adjusted(plain, self, adjustment)
        if refusal := refusal_steps(final.refusals):
            return Explanation((told.steps[0], *refusal), tuple(replace(day, used=False) for day in told.days))
        steps = (*told.steps, *adjustment_steps(history, self, plain.kwh, adjustment))
        change = ("the adjustment to the day", event_total(history, (final.kwh - plain.kwh)[0]))
        return Explanation(steps, told.days, (*told.drivers, change) if adjustment and told.drivers else told.drivers)

    def _adjustment(self, history: History, plain: Prediction) -> Adjustment | None:
        first = earlier_event(history) if self.reads_event_day and self.adjustment_later_events == "first" else None
        if first:
            history = replace(history, window=first)
            plain = self._unadjusted(history)
        evidence = self._evidence(history, plain)
        return replace(capped(evidence, self, plain.kwh), reused=bool(first)) if evidence else None

    def _evidence(self, history: History, plain: Prediction) -> Evidence | None:
        if not self.reads_event_day or not history.today:
            return None
        window = place_window(history, *self.adjustment_hours_before(history.window))
        if window is None:
            return None
        before = self._unadjusted(_as_event(history, window))
        served = ~before.refusals.refused
        refusals = Refusals.none(len(served)) if self.adjustment_missing == "skip" else before.refusals
        return SameDay.of(history, self, window, np.where(served[:, None], before.kwh, 0), served.astype(int), refusals)


def _as_event(history: History, window: AdjustmentWindow) -> History:
    """The History of an event in the adjustment window, which belongs to the day on which it starts."""
    clock = history.window.clock
    days_on, first_slot = divmod(window.first_slot, clock.slots_per_day)
    hours = Window.nominal(
        clock, history.window.day + days_on * DAY, first_slot, first_slot + window.end_slot - window.first_slot
    )
    return History.before(hours, history.panel, history.controls, days=history.today + days_on, from_notice=True)


class Regression(Adjustable):
    """One that follows the weather by itself, as far as `extrapolation_limit` lets it."""

    @field_validator("adjustment")
    @classmethod
    def _not_twice(cls, adjustment: str) -> str:
        if adjustment == "temperature":
            raise ValueError('a regression has its own weather terms, so use "additive", "ratio" or "upward"')
        return adjustment

    def without_effect(self) -> dict[str, str]:
        return {key: need for key, need in super().without_effect().items() if key != "extrapolation_limit"}
