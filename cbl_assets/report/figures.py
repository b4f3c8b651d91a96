"""Which charts the report has, from which rows and at what size. A chart without data is None."""

from collections.abc import Callable
from typing import Any

from markupsafe import Markup

from cbl_assets.report import charts
from cbl_assets.report.answer import Answer
from cbl_assets.report.facts import Facts, Row
from cbl_assets.report.svg import ChartCache, Size

_MOST_PLOTTED_EVENTS = 100
_WITH_LEGEND = Size(height=290, bottom=70)
_UNDER_LEGEND = Size(height=280, top=46)
_THUMBNAIL = Size(width=170, height=110, left=38, right=19, top=8, bottom=20)


class Figures:
    """The templates ask for each chart by name."""

    def __init__(self, facts: Facts, answer: Answer, cache: ChartCache) -> None:
        self.facts, self.answer, self.cache = facts, answer, cache
        self.paid = facts.study["paid_method"] if facts.study else None
        self.best = answer.recommended["method"] if answer.recommended else None
        self.plotted_events = [event for event in facts.events if event["methods"]][-_MOST_PLOTTED_EVENTS:]
        self.scored = [row for row in facts.accuracy if row["nmae"] is not None]
        # `auto` has no scores of its own, so the most accurate method stands in.
        names = [row["method"] for row in self.scored]
        self.shown_method = self.paid if self.paid in names else next(iter(names), None)
        self.clusters = [row for row in facts.clusters if row["method"] == self.shown_method]

    def _chart(self, draw: Callable[..., None], size: Size, title: str, rows: Any, *more: Any) -> Markup | None:
        return self.cache.svg(draw, size, title, rows, *more) if rows else None

    def average_day(self) -> Markup | None:
        rows = _only(self.facts.average_day, "hour", "in_event", "baseline_kw", "actual_kw")
        hours = self.facts.programme["interval_minutes"] / 60
        return self._chart(
            charts.average_day, Size(height=240, right=22, bottom=24), "The average event day", rows, hours
        )

    def responses(self) -> Markup | None:
        spending = self.facts.spending
        shares = spending["response_shares"] if spending and spending["conclusive"] else None
        return self._chart(charts.responses, Size(height=240), "Meters by the size of their response", shares)

    def reductions(self, wide: bool) -> Markup | None:
        rows = _only(self.plotted_events, "day", "reduction_kwh", "low_kwh", "high_kwh")
        size = Size(width=820 if wide else 350, height=240, right=22, bottom=24)
        return self._chart(charts.reductions, size, "Each event's reduction and interval", rows, 10 if wide else 4)

    def curve(self, event: Row) -> Markup | None:
        rows, end = self.facts.curves[event["event_id"]], f"{event['ends_at']:%H:%M}"
        return self._chart(charts.event_curve, _THUMBNAIL, "Baseline and load", rows, end)

    def error_and_bias(self) -> Markup | None:
        size = Size(height=max(260, 70 + 16 * len(self.scored)), right=122)
        return self._chart(charts.error_and_bias, size, "Error against bias", self.scored, self.paid, self.best)

    def fairness(self, share: str, label: str) -> Markup | None:
        marked = {"recommended": self.answer.recommended, "in use": self.answer.current}
        marks = {(pair["method"], pair["rule"]): mark for mark, pair in marked.items() if pair}
        pairs = [pair | {"mark": marks.get((pair["method"], pair["rule"]))} for pair in self.facts.what_if]
        rows = _only([pair for pair in pairs if pair[share] is not None], "rule", "paid_over_earned", share, "mark")
        return self._chart(charts.cost_and_fairness, _WITH_LEGEND, f"{label}, against cost", rows, share, label)

    def thresholds(self) -> Markup | None:
        curves: dict[str, list[Row]] = {}
        for row in self.facts.thresholds:
            if row["method"] in (self.paid, self.best or self.shown_method):
                curves.setdefault(row["method"], []).append(row)
        currency = self.facts.programme["currency"]
        return self._chart(charts.threshold_curves, Size(), "Overpayment by threshold", curves, self.paid, currency)

    def cluster_errors(self) -> Markup | None:
        rows = [row for row in self.clusters if row["nmae"] is not None]
        return self._chart(charts.cluster_errors, Size(), "Error in each cluster", rows)

    def shapes(self) -> Markup | None:
        return self._chart(charts.shapes, _WITH_LEGEND, "The commonest daily load shapes", self.facts.shapes)

    def group_errors(self) -> Markup | None:
        return self._chart(charts.group_errors, Size(), "Error by size of group", self.facts.groups)

    def responder_shares(self) -> Markup | None:
        return self._chart(charts.responder_shares, _WITH_LEGEND, "Responders by regularity", self.facts.entropy)

    def daily_errors(self) -> Markup | None:
        """For the method in use, and the three most accurate others."""
        names = dict.fromkeys([self.shown_method, *(row["method"] for row in self.scored)])
        rows = [row for name in list(names)[:4] for row in self.facts.daily_errors if row["method"] == name]
        return self._chart(charts.daily_errors, _UNDER_LEGEND, "The distribution of daily errors", rows)

    def method_reductions(self) -> Markup | None:
        rows = self.facts.method_reductions
        size = Size(height=max(150, 70 + 30 * len(rows)), left=122)
        return self._chart(charts.method_reductions, size, "Reductions by method", rows)

    def sweep(self) -> Markup | None:
        return self._chart(charts.sweep, _UNDER_LEGEND, "Error by the number of days selected", self.facts.sweep)

    def map(self) -> Markup | None:
        return self._chart(charts.u_matrix, Size(left=8, right=8, top=8, bottom=8), "The map of days", self.facts.map)

    def validity(self) -> Markup | None:
        return self._chart(
            charts.validity, _UNDER_LEGEND, "Validity indices by number of clusters", self.facts.validity
        )


def _only(rows: list[Row], *names: str) -> list[Row]:
    """What a chart does not show must not make it be drawn again."""
    return [{name: row[name] for name in names} for row in rows]
