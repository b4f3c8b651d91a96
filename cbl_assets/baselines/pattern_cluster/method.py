"""Song's baseline: find the customer's usage patterns, and smooth within the one the event day is likely to follow."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from cbl_assets.baselines.blocks import PerMeter
from cbl_assets.baselines.day_matching.specification import DaysOrAuto
from cbl_assets.baselines.day_sample import DaySample, temperatures_c
from cbl_assets.baselines.day_sets import other_type, verdicts
from cbl_assets.baselines.extrapolation import ExtrapolationLimit, counted_temperature, held_back
from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import DayVerdict, Explanation, Prediction
from cbl_assets.baselines.pattern_cluster.baseline import Average, LeadUp, average_weights, smoothed
from cbl_assets.baselines.pattern_cluster.patterns import find_patterns, similar_day, with_load_indices
from cbl_assets.baselines.pattern_cluster.sensitivity import coincidence_degree, correlation, slope_kwh_per_c
from cbl_assets.baselines.points import membership, pick, ratio
from cbl_assets.baselines.recent_days import event_total
from cbl_assets.baselines.refusals import Refusal, Refusals
from cbl_assets.baselines.temperatures import known_max, known_mean
from cbl_assets.core.arrays import Bools, Floats, Ints

_ADJUSTMENT_HOURS = 2
_SELECTED_DAYS = 5  # Song's data-selection window
_TYPES = {
    1: "neither holiday nor weather sensitive",
    2: "weather sensitive",
    3: "holiday sensitive",
    4: "both holiday and weather sensitive",
}


@dataclass(frozen=True, eq=False)
class Pattern:
    """What steps 1 to 4 found. Arrays over days follow `sample`."""

    sample: DaySample
    coincidence: Floats
    holiday_sensitive: Bools
    count: Ints
    similar_day: Ints
    days: Bools  # those in the similar day's pattern
    daily_kwh: Floats
    weather_correlation: Floats
    weather_sensitive: Bools
    refusals: Refusals

    @property
    def kind(self) -> Ints:
        """Song's type, from 1 to 4."""
        return 1 + self.weather_sensitive + 2 * self.holiday_sensitive


@dataclass(frozen=True, eq=False)
class _Adjustment:
    kind: str
    kwh: Floats  # the adjusted baseline
    terms: tuple[Floats, ...]  # per meter, the numbers in `wording`
    wording: str
    readings: Ints | int = 0
    needed: int = 0
    temperatures_c: tuple[Floats, Floats] | None = None  # today's, and as counted


@dataclass(frozen=True, eq=False)
class PatternFit:
    pattern: Pattern
    weights: Floats
    smoothed_kwh: Floats
    adjustment: _Adjustment
    prediction: Prediction


class PatternCluster(PerMeter):
    """Exponential smoothing within the customer's own usage pattern, adjusted only if that follows the weather.

    The limits of 0.9 and 0.5, four patterns, five days, the alpha of 0.9 and the additive adjustment are Song's.
    """

    source = "Song, Li, Zhang, Li, Wu, Wu and Wang (2018)"
    quick = False

    lookback_days: int = Field(default=180, ge=10, le=366, description="Calendar days to learn from.")
    min_days: int = Field(default=5, ge=2, description="Days a pattern needs; their mean starts the smoothing.")
    coincidence_limit: float = Field(default=0.9, ge=0, le=1, description="Above it, all types of day are pooled.")
    correlation_limit: float = Field(default=0.5, ge=0, le=1, description="Above it, a pattern is weather sensitive.")
    max_patterns: int = Field(default=4, ge=1, le=10, description="The most patterns for a type of day.")
    min_silhouette: float = Field(default=0.25, gt=0, le=1, description="Below it, there is one pattern.")
    days_per_degree: float = Field(default=2, ge=0, description="For the similar day, days that count as much as 1 °C.")
    alpha: float = Field(default=0.9, ge=0, lt=1, description="The last baseline's weight in the smoothing.")
    adjustment: Literal["additive", "ratio", "temperature"] = Field(
        default="additive", description="For weather-sensitive patterns."
    )
    adjustment_hours: int = Field(
        default=_ADJUSTMENT_HOURS, ge=1, le=12, description="Hours that additive and ratio compare."
    )
    average: Average = Field(default="smoothing", description="Of the pattern's days: eq. 3, 1 or 2.")
    x: DaysOrAuto = Field(default="auto", description="Days averaged: all but the lowest, and for mid the highest.")
    y: DaysOrAuto = Field(default="auto", description="The pattern's latest days that count: 5, or all for smoothing.")
    weather_test: Literal["either", "rising"] = Field(default="either", description="Whether heating counts too.")
    extrapolation_limit: ExtrapolationLimit = Field(default="auto", description="For the temperature adjustment.")

    @model_validator(mode="after")
    def _hours_need_load(self) -> Self:
        if self.adjustment == "temperature" and self.adjustment_hours != _ADJUSTMENT_HOURS:
            raise ValueError('adjustment_hours needs adjustment = "additive" or "ratio"')
        return self

    @model_validator(mode="after")
    def _x_of_y(self) -> Self:
        if self.average != "smoothing" and not 1 <= self._averaged <= self._latest:
            raise ValueError(f"x ({self._averaged}) should be from 1 to y ({self._latest})")
        return self

    def without_effect(self) -> dict[str, str]:
        """Settings that have no effect as the others stand, each with what it needs."""
        return {"x": 'average = "high" or "mid"'} if self.average == "smoothing" else {"alpha": 'average = "smoothing"'}

    @property
    def _latest(self) -> int:
        return self.y if self.y != "auto" else self.lookback_days if self.average == "smoothing" else _SELECTED_DAYS

    @property
    def _averaged(self) -> int:
        return self.x if self.x != "auto" else self._latest - (2 if self.average == "mid" else 1)

    def weights(self, days: Bools, daily_kwh: Floats) -> Floats:
        """Each day's share of the unadjusted baseline. Days are latest first."""
        return average_weights(self.average, days, daily_kwh, self._averaged, self._latest, self.min_days, self.alpha)

    def _fit(self, history: History) -> PatternFit:
        return self.fit_within(history, self.pattern(history))

    def fit_within(self, history: History, pattern: Pattern) -> PatternFit:
        """Step 5."""
        sample, sensitive = pattern.sample, pattern.weather_sensitive
        weights = self.weights(pattern.days, pattern.daily_kwh)
        smoothed_kwh = smoothed(sample.take(history.each_day(history.panel.kwh)), weights)
        adjustment = self._adjust(history, pattern, weights, smoothed_kwh)
        prediction = Prediction(
            np.where(sensitive[:, None], adjustment.kwh, smoothed_kwh),
            pattern.refusals.unless_enough(
                Refusal.NO_SAME_DAY_READINGS, adjustment.readings, adjustment.needed * sensitive
            ),
            sample.spread(weights > 0),
            {
                "patterns": pattern.count,
                "pattern_type": pattern.kind,
                "pattern_days": pattern.days.sum(axis=1),
                "coincidence_degree": pattern.coincidence,
                "weather_correlation": pattern.weather_correlation,
                "similar_day": (np.datetime64(history.calendar.first_day) + pattern.similar_day).astype(str),
                "adjustment": np.where(sensitive, adjustment.kind, "none"),
            },
        )
        return PatternFit(pattern, weights, smoothed_kwh, adjustment, prediction)

    def pattern(self, history: History) -> Pattern:
        """Steps 1 to 4."""
        kwh, max_c = history.panel.kwh.astype(float), known_max(temperatures_c(history)[:, : history.today + 1])
        profiles = kwh.reshape(*kwh.shape[:2], 24, history.calendar.clock.slots_per_hour).sum(axis=3)
        usable, like = history.usable_days, history.like_days
        coincidence = coincidence_degree(profiles[:, : history.today], usable & like, usable & ~like)
        holiday_sensitive = ~(coincidence > self.coincidence_limit)
        candidates = usable & (like | ~holiday_sensitive[:, None])
        sample = DaySample.of(candidates & ~np.isnan(max_c[:, :-1]), self.lookback_days)
        profiles, sample_c = sample.take(profiles), sample.take(max_c)

        features = with_load_indices(profiles, sample.valid)
        labels = find_patterns(features, sample.valid, self.max_patterns, self.min_days, self.min_silhouette)
        remoteness = np.hypot(
            np.nan_to_num(sample_c - max_c[:, -1:]) * self.days_per_degree, history.today - sample.days
        )
        similar = similar_day(labels, sample.valid, np.append(like, False)[sample.days], remoteness, self.min_days)
        days = sample.valid & (labels == pick(labels, similar)[:, None])
        weather = correlation(profiles.mean(axis=2), sample_c, days)
        refusals = (
            Refusals.none(len(kwh))
            .unless_enough(Refusal.INSUFFICIENT_HISTORY, candidates.sum(axis=1), self.min_days)
            .unless_enough(Refusal.NO_WEATHER, sample.valid.sum(axis=1), self.min_days)
            .unless_enough(Refusal.NO_WEATHER, np.isfinite(max_c[:, -1]).astype(int), 1)
        )
        return Pattern(
            sample=sample,
            coincidence=coincidence,
            holiday_sensitive=holiday_sensitive,
            count=membership(labels, sample.valid, self.max_patterns).any(axis=2).sum(axis=1),
            similar_day=pick(sample.days, similar),
            days=days,
            daily_kwh=profiles.sum(axis=2),
            weather_correlation=weather,
            weather_sensitive=(weather if self.weather_test == "rising" else np.abs(weather)) > self.correlation_limit,
            refusals=refusals,
        )

    def _adjust(self, history: History, pattern: Pattern, weights: Floats, kwh: Floats) -> _Adjustment:
        by_load = self.adjustment != "temperature"
        lead_up = LeadUp.of(history, pattern.sample, weights, self.adjustment_hours) if by_load else None
        if lead_up is None:
            return _by_temperature(history, pattern, weights, kwh, self.extrapolation_limit)
        actual, usual = lead_up.actual_kwh, lead_up.baseline_kwh
        if self.adjustment == "additive":
            amount: Floats = actual - usual
            adjusted, effect = kwh + amount[:, None], "{:+.3f} kWh was added to each interval"
        else:
            amount = ratio(actual, usual, otherwise=1)
            adjusted, effect = kwh * amount[:, None], "it was multiplied by {:.3f}"
        wording = "Before the event the meter used {:.3f} kWh an interval against the baseline's {:.3f}, so " + effect
        return _Adjustment(
            self.adjustment, adjusted, (actual, usual, amount), wording, lead_up.readings, lead_up.needed
        )

    def _account(self, history: History, fit: PatternFit) -> Explanation:
        pattern = fit.pattern
        smoothed_kwh, total_kwh = (event_total(history, kwh[0]) for kwh in (fit.smoothed_kwh, fit.prediction.kwh))
        rank = "highest" if self.average == "high" else "middle"
        how = f"Averaging the {rank} {np.count_nonzero(fit.weights)} of that pattern's latest days, by daily use,"
        how = "Smoothing that pattern's days, the latest counting most," if self.average == "smoothing" else how
        steps = [*_pattern_steps(fit), f"{how} gives {smoothed_kwh:.3f} kWh."]
        drivers = [("usual load in this pattern", smoothed_kwh)]
        if pattern.weather_sensitive[0]:
            if fit.adjustment.temperatures_c:
                today, counted = (f"{mean_c[0]:.1f} °C" for mean_c in fit.adjustment.temperatures_c)
                steps += [] if today == counted else [held_back("day's mean temperature", today, counted)]
            arithmetic = fit.adjustment.wording.format(*(term[0] for term in fit.adjustment.terms))
            steps.append(f"{arithmetic}, which gives {total_kwh:.3f} kWh.")
            drivers.append((f"{fit.adjustment.kind} adjustment", total_kwh - smoothed_kwh))
        return Explanation(tuple(steps), _day_verdicts(history, fit), tuple(drivers))


def _by_temperature(
    history: History, pattern: Pattern, weights: Floats, kwh: Floats, limit: float | str
) -> _Adjustment:
    """Eq. 6: the slope of the pattern's daily peaks on mean temperature, times today's departure from its days."""
    mean_c = known_mean(temperatures_c(history))
    sample_c, peaks_kwh = pattern.sample.take(mean_c), pattern.sample.take(history.panel.kwh.max(axis=2))
    slope = slope_kwh_per_c(peaks_kwh.astype(float), sample_c, pattern.days)
    today_c = mean_c[:, history.today]
    counted_c = counted_temperature(limit, today_c, sample_c, peaks_kwh, pattern.days)
    warmer_c = counted_c - (sample_c * weights).sum(axis=1)
    wording = "The day's mean temperature was {:+.1f} °C from those days', and each degree adds {:+.3f} kWh an interval"
    return _Adjustment(
        "temperature",
        kwh + (slope * warmer_c)[:, None],
        (warmer_c, slope),
        wording,
        temperatures_c=(today_c, counted_c),
    )


def _day_verdicts(history: History, fit: PatternFit) -> tuple[DayVerdict, ...]:
    sample, used = fit.pattern.sample, fit.pattern.sample.spread(fit.weights > 0)[0]
    weights = dict(zip(sample.days[0].tolist(), fit.weights[0], strict=True))
    in_pattern = sample.spread(fit.pattern.days)[0]

    def why(day: int) -> str:
        if in_pattern[day] and not used[day]:
            return "in the pattern, but not among the days averaged"
        if day in weights:
            return f"in the pattern, with weight {weights[day]:.3f}" if in_pattern[day] else "in another pattern"
        set_apart = fit.pattern.holiday_sensitive[0] and not history.like_days[day]
        return history.why_unusable(0, day) or (other_type(history) if set_apart else "no temperatures")

    return verdicts(history, used, why)


def _pattern_steps(fit: PatternFit) -> list[str]:
    learned = {name: values[0] for name, values in fit.prediction.learned.items()}
    degree = learned["coincidence_degree"]
    found = "are too few to compare" if np.isnan(degree) else f"coincide to a degree of {degree:.2f}"
    kept = "only days of the event's type count" if fit.pattern.holiday_sensitive[0] else "both count"
    return [
        f"Working days and other days {found}, so {kept}.",
        f"Those {fit.pattern.sample.valid.sum()} days form {learned['patterns']} pattern(s). The day most like the "
        f"event's in temperature and date is {learned['similar_day']}, in a pattern of {learned['pattern_days']} days.",
        f"In it, load and temperature have a correlation of {learned['weather_correlation']:.2f}: it is "
        f"{_TYPES[learned['pattern_type']]} (type {learned['pattern_type']}).",
    ]
