"""The daily checks: what each measures, its limits, and how its result reads."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from cbl_assets.core.settings import QualitySettings

DaySummary = Mapping[str, Any]  # a row of day_summaries, with the number of weather `stations` and `age_days`


@dataclass(frozen=True)
class Check:
    name: str
    severity: str  # a failed "error" blocks the day; a failed "warning" is only reported
    about: str
    observed: Callable[[DaySummary], float | None]
    wording: str  # of the observed value
    lowest: str | None = None  # the [quality] keys that hold the limits
    highest: str | None = None
    failing_meters: Callable[[DaySummary], int] | None = None
    all_or_none: bool = False  # those meters count as failing only if the check fails
    needs: str | None = None  # a figure of the summary without which there is nothing to check

    def limits(self, settings: QualitySettings) -> tuple[float | None, float | None]:
        """With no limit set, any observation above zero fails."""
        lowest, highest = (getattr(settings, key) if key else None for key in (self.lowest, self.highest))
        return (lowest, highest) if self.lowest or self.highest else (None, 0)

    def concerns(self, day: DaySummary) -> bool:
        return self.needs is None or day[self.needs] is not None

    def applies(self, day: DaySummary, settings: QualitySettings) -> bool:
        """A few bad meters hold only themselves, however small the programme."""
        if not self.concerns(day):
            return False
        return self.failing_meters is None or self.failing_meters(day) > settings.tolerated_meters

    def detail(self, day: DaySummary, settings: QualitySettings, failed: bool) -> str:
        observed = self.observed(day)
        if observed is None:
            return "nothing to measure"
        limits = [f"quality.{key} is {getattr(settings, key):g}" for key in (self.lowest, self.highest) if key]
        frozen_note = "; a thermometer is frozen at one value" if day.get("frozen_temperatures") else ""
        words = self.wording.format(observed, rounded=float(f"{observed:.3g}"), frozen_note=frozen_note, **day)
        return words + (f" ({', '.join(limits)})" if failed and limits else "")


def _share(part: float, whole: float) -> float | None:
    return part / whole if whole else None


CHECKS = (
    Check(
        "meters_reporting",
        "error",
        "Meters that reported in the last week reported on this day too.",
        lambda day: _share(day["reporting_meters"], day["expected_meters"]),
        "{reporting_meters} of {expected_meters} expected meters reported",
        lowest="min_meters_reporting",
        failing_meters=lambda day: day["expected_meters"] - day["reporting_meters"],
    ),
    Check(
        "completeness",
        "error",
        "The meters that reported gave most of their intervals.",
        lambda day: day["completeness"],
        "{:.1%} of the reporting meters' intervals came; meters with gaps: {incomplete_meters}",
        lowest="min_completeness",
        failing_meters=lambda day: day["incomplete_meters"],
    ),
    Check(
        "estimated_share",
        "error",
        "Few intervals are estimates, the feed's own included.",
        lambda day: day["estimated_share"],
        "{:.1%} of the reporting meters' intervals are estimates; meters with any: {estimated_meters}",
        highest="max_estimated_share",
        failing_meters=lambda day: day["estimated_meters"],
    ),
    Check(
        "flagged_meters",
        "error",
        "Few meters show a spike or a scale jump, or are stuck or dead.",
        lambda day: _share(day["flagged_meters"], day["reporting_meters"]),
        "{flagged_meters} of {reporting_meters} reporting meters are flagged",
        highest="max_flagged_share",
        failing_meters=lambda day: day["flagged_meters"],
    ),
    Check(
        "total_load",
        "error",
        "The day's load is in line with recent days.",
        lambda day: day["load_ratio"],
        "the median meter used {rounded:g} times its usual load",
        lowest="min_load_ratio",
        highest="max_load_ratio",
        failing_meters=lambda day: day["compared_meters"],
        all_or_none=True,
    ),
    Check(
        "weather_range",
        "warning",
        "Temperatures lie between quality.min_temp_c and quality.max_temp_c; others are treated as gaps.",
        lambda day: day["impossible_temperatures"],
        "{} temperatures out of range",
        needs="stations",
    ),
    Check(
        "weather_coverage",
        "warning",
        "The stations' temperatures cover the day.",
        lambda day: _share(day["covered_stations"], day["stations"]),
        "{:.0%} of the stations' intervals have a temperature{frozen_note}",
        lowest="min_weather_coverage",
        needs="stations",
    ),
    Check(
        "data_age",
        "warning",
        "The latest finished day is recent.",
        lambda day: day["age_days"],
        "the latest finished day is {} days old",
        highest="max_age_days",
        needs="age_days",
    ),
)
