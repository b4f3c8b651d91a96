"""The one engine behind every day-matching rule."""

from dataclasses import dataclass
from typing import Any, ClassVar

from cbl_assets.baselines.adjustment.account import adjustment_steps
from cbl_assets.baselines.adjustment.evidence import Adjustment, adjusted
from cbl_assets.baselines.day_matching import account
from cbl_assets.baselines.day_matching.adjustments import adjust
from cbl_assets.baselines.day_matching.average import Average, average_days
from cbl_assets.baselines.day_matching.specification import Specification
from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Explanation, Method, Prediction
from cbl_assets.baselines.refusals import Refusals
from cbl_assets.baselines.wording import refusal_steps


@dataclass(frozen=True, eq=False)
class _Working:
    average: Average
    adjustment: Adjustment | None

    @property
    def refusals(self) -> Refusals:
        own = self.average.refusals
        return own.or_else(self.adjustment.evidence.refusals) if self.adjustment else own


class DayMatching(Specification, Method):
    """The average of X of the latest Y reference days, interval by interval, then adjusted to the event's day."""

    source: ClassVar[str] = "X of Y day matching, as in Lee (2018) and Schwarz et al. (2020)"
    fitted: ClassVar[bool] = False

    @property
    def needs(self) -> tuple[str, ...]:
        return ("weather",) if self._needs_weather(True) or self._needs_weather(False) else ()

    @property
    def reads_other_day_types(self) -> bool:
        # An adjustment can take a baseline below zero, and then an export on any day lifts the floor.
        return self.adjustment != "none" or any(
            rule.day_types == "none" or (rule.low_use_share and rule.low_use_of == "peak")
            for rule in map(self.rule, (True, False))
        )

    def history_days(self, working: bool) -> int:
        # The oldest day's adjustment window can begin on the day before it.
        return self.rule(working).lookback(working) + self.reads_event_day

    def predict(self, history: History, model: Any) -> Prediction:
        working = self._work(history)
        average = working.average
        plain = Prediction(average.kwh, average.refusals, average.used & ~average.refusals.refused[:, None])
        return adjusted(plain, self, working.adjustment)

    def explain(self, history: History, model: Any) -> Explanation:
        working = self._work(history)
        average, refusal = working.average, refusal_steps(working.refusals)
        steps = refusal or (
            *account.average_steps(history, average),
            *adjustment_steps(history, self, average.kwh, working.adjustment),
        )
        rule = account.rule_step(average.rule, bool(history.calendar.working[history.today]))
        return Explanation((rule, *steps), account.day_verdicts(history, average, bool(refusal)))

    def _needs_weather(self, working: bool) -> bool:
        return "temperature" in (self.adjustment, self.rule(working).rank_by)

    def _work(self, history: History) -> _Working:
        working = bool(history.calendar.working[history.today])
        average = average_days(history, self.rule(working), self._needs_weather(working))
        return _Working(average, adjust(history, self, average))
