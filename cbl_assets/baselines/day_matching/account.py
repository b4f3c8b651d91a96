"""One meter's day-matching baseline in words, read off the arrays that produced it."""

import numpy as np

from cbl_assets.baselines.day_matching.average import Average
from cbl_assets.baselines.day_matching.specification import DayRule
from cbl_assets.baselines.day_sets import other_type, verdicts
from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import DayVerdict
from cbl_assets.baselines.recent_days import event_total
from cbl_assets.baselines.wording import UNUSED

_RANKED_BY = {
    "window": "by use in the event's hours",
    "day": "by use over the whole day",
    "hour": "in each hour",
    "interval": "in each interval",
}


def rule_step(rule: DayRule, working: bool) -> str:
    days = "all the reference days" if rule.y == "all" else f"the latest {rule.y} reference days"
    days += f" within {rule.lookback(working)} days of the event"
    if rule.lookback_like_days != "all":
        days += f" and {rule.lookback_like_days} days of its type"
    if rule.x == "all":
        choice = days
    elif rule.rank_by == "temperature":
        choice = f"the {rule.x} days nearest in maximum temperature among {days}"
    else:
        rank = {"high": "highest", "mid": "middle", "low": "lowest"}[rule.select]
        choice = f"the {rank} {rule.x}, {_RANKED_BY[rule.rank_by]}, of {days}"
    return f"The method averages {choice}, and needs at least {rule.needed_days}."


def average_steps(history: History, average: Average) -> list[str]:
    found, filled = int(average.held.sum()), int(average.candidates.filled.sum())
    averaged = int((average.weights[0, :, 0] > 0).sum())
    steps = [f"Reference days fell short by {filled}, so event days made up the number."] if filled else []
    mean = "weighted average" if average.rule.weights else "average"
    total = event_total(history, average.kwh[0])
    return [*steps, f"Days found: {found}. The {mean} of {averaged} of them is {total:.3f} kWh in the event's hours."]


def day_verdicts(history: History, average: Average, refused: bool) -> tuple[DayVerdict, ...]:
    """Every day down to the last one that the rule had to look at."""
    candidates = average.candidates
    full = average.held.sum() == average.rule.y and not candidates.filled.any()
    looked_at = candidates.chosen[0] if full else candidates.in_lookback
    places = {int(day): place for place, day in enumerate(average.days[0])}

    def why(day: int) -> str:
        if not candidates.chosen[0, day]:
            return _why_passed_over(history, average, day)
        return UNUSED if refused else _why_ranked(average, day, places[day])

    oldest = int(np.argmax(looked_at)) if looked_at.any() else 0
    return verdicts(history, average.used[0] & (not refused), why, oldest)


def _why_passed_over(history: History, average: Average, day: int) -> str:
    candidates, rule = average.candidates, average.rule
    if not candidates.same_type[day]:
        return "another day of the week" if history.like_days[day] else other_type(history)
    if unusable := history.why_unusable(0, day):
        return unusable
    if candidates.before_event[day]:
        return "the day before an event"
    if not candidates.has_weather[0, day]:
        return "no temperatures"
    level = "the days' mean" if rule.low_use_of == "mean" else "the peak hour"
    return f"low use: under {rule.low_use_share:.0%} of {level}"


def _why_ranked(average: Average, day: int, place: int) -> str:
    rule, weights, score = average.rule, average.weights[0], average.score[0]
    if not weights[place].any():
        return _why_outranked(rule, score[place], score[weights[:, 0] > 0])
    words = "an event day, used to fill a shortfall" if average.candidates.filled[0, day] else "used"
    if weights.shape[1] > 1:
        return f"{words} in {np.count_nonzero(weights[place])} of {weights.shape[1]} intervals"
    if rule.rank_by == "temperature":
        words += f": its maximum was within {abs(score[place, 0]):.1f} °C"
    return f"{words}, with weight {weights[place, 0] / weights.sum():.3g}" if rule.weights else words


def _why_outranked(rule: DayRule, score: np.ndarray, kept_score: np.ndarray) -> str:
    if rule.rank_by == "temperature":
        return f"its maximum was {abs(score[0]):.1f} °C away, and others were as near or nearer"
    if rule.ranks_by_parts:
        return f"outranked in every {rule.rank_by}"
    if np.isclose(score[0], kept_score[:, 0], rtol=0, atol=1e-6).any():
        return "tied with a more recent day"
    whole_day = f" ({score[0]:.3f} kWh over the whole day)" if rule.rank_by == "day" else ""
    return f"dropped as one of the {'highest' if score[0] > kept_score.max() else 'lowest'}{whole_day}"
