"""The settings in cbl.toml."""

import hashlib
import json
import re
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from cbl_assets.core.clock import Clock, check_timezone
from cbl_assets.core.curves import Curve
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.core.frozen import Frozen, added
from cbl_assets.core.money import minor_digits

Share = Annotated[float, Field(ge=0, le=1)]
Rule = Literal["standard", "threshold", "net", "verified"]
PERIOD_RULES = ("net", "verified")
GRID_SETTINGS = frozenset({"timezone", "interval_minutes"})  # of [program]
STATED_METHODS = ("zero", "fixed", "supplied")  # not estimates, so never studied or chosen by `auto`
Selector = Literal["auto", "trend_line", "weather", "monthly_peak"]


def expecting(choices: str) -> WrapValidator:
    """One message for a setting that has several forms."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValueError:
            raise ValueError(f"should be {choices}") from None

    return WrapValidator(validate)


AutoOrFraction = Annotated[
    Literal["auto"] | Annotated[float, Field(ge=0, lt=1)], expecting('"auto" or a fraction from 0 to under 1')
]


class ProgramSettings(Frozen):
    timezone: str
    interval_minutes: Literal[15, 30, 60] = 60
    holidays: str = "none"
    extra_holidays: tuple[date, ...] = ()
    currency: str = "USD"

    _timezone = field_validator("timezone")(check_timezone)

    @field_validator("currency")
    @classmethod
    def _known_currency(cls, code: str) -> str:
        minor_digits(code.upper())
        return code.upper()

    @property
    def clock(self) -> Clock:
        return Clock(self.timezone, self.interval_minutes)


class BaselineSettings(Frozen):
    method: str = "high_4_of_5"
    compare: tuple[str, ...] = ()
    auto_per_cluster: bool = False
    uncalled_days: Literal["skip", "keep"] = added("skip")

    @model_validator(mode="after")
    def _clusters_need_auto(self) -> Self:
        if self.auto_per_cluster and self.method != "auto":
            raise ValueError('auto_per_cluster needs method = "auto"')
        return self


def _ordered_periods(period: str | tuple[str, ...]) -> str | tuple[str, ...]:
    if isinstance(period, tuple):
        spans = sorted(map(parse_span, period))
        if not spans:
            raise ValueError("lists no period")
        for earlier, later in pairwise(spans):
            if later[0] <= earlier[1]:
                raise ValueError(f"two periods overlap on {later[0]}")
    return period


Period = Annotated[
    Literal["month", "year"] | tuple[str, ...],
    expecting('"month", "year" or a list of "FIRST/LAST" dates'),
    AfterValidator(_ordered_periods),
]
Price = Annotated[Decimal, Field(ge=0, lt=10**9, decimal_places=8)]


def _refuse_first(faults: dict[str, object]) -> None:
    for words, found in faults.items():
        if found:
            raise ValueError(words)


class SettlementSettings(Frozen):
    price_per_kwh: Price | None = None  # required, unless there is a prices file
    rule: Rule = "standard"
    threshold_rate: AutoOrFraction = "auto"
    period: Period = "year"
    confidence: float = Field(default=0.9, ge=0.5, lt=1)
    min_reduction_kwh: float = Field(default=0, ge=0)
    max_payment: Decimal | None = Field(default=None, gt=0, lt=10**12)
    group_size: int = Field(default=1, ge=1, le=1000)
    group_by: Literal["random", "predictability"] = added("random")
    allow_estimated: bool = False
    participation: Literal["opt_out", "opt_in"] = added("opt_out")
    per: Literal["event", "interval"] = added("event")  # where the floor at zero, or the curve, applies
    curve: Curve | None = added(None)
    held_members: Literal["hold", "zero"] = added("hold")  # "zero" counts them as delivering nothing

    @model_validator(mode="after")
    def _compatible(self) -> Self:
        rule, on_curve = f'rule = "{self.rule}"', "cannot go with curve, which alone says what a delivery earns"
        _refuse_first(
            {
                f'per = "interval" cannot go with {rule}: a floor in each interval leaves nothing to net': (
                    self.per == "interval" and self.rule in PERIOD_RULES
                ),
                f"{rule} {on_curve}": self.curve and self.rule != "standard",
                f"min_reduction_kwh {on_curve}": self.curve and self.min_reduction_kwh,
                "group_by has no effect unless group_size is above 1": self.group_by != "random"
                and self.group_size == 1,
                "group_size cannot go with curve. Give the meters a resource_id in the meters file instead": (
                    self.curve and self.group_size > 1
                ),
            }
        )
        return self


_IN_PROPORTION = ((0.0, 0.0), (1.0, 1.0))


class CapacitySettings(Frozen):
    """A payment per kW for each period."""

    price_per_kw: Price | None = None  # a commitment's own price comes first
    price_for: Literal["period", "hour"] = "period"  # "hour": each committed hour, as for availability
    period: Period = "month"
    basis: Literal["committed", "delivered"] = "committed"
    curve: Curve = _IN_PROPORTION
    no_events: Literal["full", "none", "carry"] = "full"
    first_share: Share | None = None  # what is carried into a resource's first period

    @model_validator(mode="after")
    def _compatible(self) -> Self:
        delivered = self.basis == "delivered"
        _refuse_first(
            {
                'curve has no effect with basis = "delivered". Remove one of them': (
                    delivered and self.curve != _IN_PROPORTION
                ),
                'price_for = "hour" needs basis = "committed"': delivered and self.price_for == "hour",
                'first_share has no effect without no_events = "carry"': (
                    self.first_share is not None and self.no_events != "carry"
                ),
            }
        )
        return self


def parse_span(text: str) -> tuple[date, date]:
    """The first and last day of "2013-11-01/2014-03-31"."""
    try:
        first, last = (date.fromisoformat(part.strip()) for part in text.split("/"))
    except ValueError:
        raise ValueError(f'{text!r} is not of the form "2013-11-01/2014-03-31"') from None
    if last < first:
        raise ValueError(f"{text!r} ends before it starts")
    return first, last


def parse_window(text: str) -> tuple[int, int]:
    """Start and end of "16:00-20:00" in minutes after midnight; an end not after the start is on the next day."""
    match = re.fullmatch(r"\s*([01]?\d|2[0-3]):([0-5]\d)\s*[-–]\s*([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)\s*", text)
    if not match:
        raise ValueError(f'{text!r} is not of the form "16:00-20:00"')
    start, end = int(match[1]) * 60 + int(match[2]), int(match[3]) * 60 + int(match[4])
    return start, end if end > start else end + 24 * 60


class StudySettings(Frozen):
    methods: Annotated[
        Literal["default", "all"] | tuple[str, ...], expecting('"default", "all" or a list of methods')
    ] = "default"
    proxy_days: Annotated[
        Selector | tuple[date, ...], expecting("auto, trend_line, weather, monthly_peak or a list of dates")
    ] = "auto"
    window: str | None = None
    load_impact: AutoOrFraction = "auto"

    @field_validator("load_impact")
    @classmethod
    def _some_impact(cls, impact: str | float) -> str | float:
        if impact == 0:
            raise ValueError("should be above 0")
        return impact

    @field_validator("window")
    @classmethod
    def _clock_window(cls, window: str | None) -> str | None:
        if window is not None:
            parse_window(window)
        return window


class QualitySettings(Frozen):
    min_meters_reporting: Share = 0.8
    min_completeness: Share = 0.8
    max_estimated_share: Share = 0.25
    max_flagged_share: Share = 0.2
    min_load_ratio: Share = 0.35
    max_load_ratio: float = Field(default=2.5, ge=1)
    tolerated_meters: int = Field(default=2, ge=0)
    min_temp_c: float = -60
    max_temp_c: float = 60
    min_weather_coverage: Share = 0.75
    max_age_days: int = Field(default=3, ge=0)
    # An empty home's first kettle is many times its recent peak, but within any home's supply.
    spike_floor_kw: float = added(20.0, gt=0)

    @model_validator(mode="after")
    def _temperature_range(self) -> Self:
        if self.min_temp_c >= self.max_temp_c:
            raise ValueError("min_temp_c should be below max_temp_c")
        return self


class AlertSettings(Frozen):
    urls: tuple[str, ...] = Field(default=(), repr=False)
    large_restatement: Decimal = Field(default=Decimal(100), ge=0)


class ComputeSettings(Frozen):
    dask: str = ""
    shared_folder: str = ""
    memory_gb: float = Field(default=3, ge=0.5)
    shard_meters: int | None = Field(default=None, ge=1)
    join_parquet: bool = True

    @model_validator(mode="after")
    def _folder_needs_dask(self) -> Self:
        if self.shared_folder and not self.dask:
            raise ValueError("shared_folder needs dask, the scheduler's address")
        return self


class ScheduleSettings(Frozen):
    daily_at: str = Field(default="06:00", pattern=r"^([01]\d|2[0-3]):[0-5]\d$")
    sensor_seconds: int = Field(default=10, ge=1)


class Terms(Frozen):
    """The settings that decide a payment. They are stored with each event."""

    program: ProgramSettings
    settlement: SettlementSettings
    baseline: BaselineSettings = BaselineSettings()
    methods: dict[str, dict[str, Any]] = Field(default_factory=dict)
    study: StudySettings = StudySettings()
    preset_edition: Literal[1, 2] = added(1)  # 1 is release 1.0's, before `gb_bl01` was corrected

    @model_validator(mode="before")
    @classmethod
    def _name_required_keys(cls, values: Any) -> Any:
        return {"program": {}, "settlement": {}} | values if isinstance(values, dict) else values

    @model_validator(mode="after")
    def _window_on_grid(self) -> Self:
        step = self.program.interval_minutes
        if self.study.window and any(minute % step for minute in parse_window(self.study.window)):
            raise ValueError(f"study.window is off the {step}-minute grid of program.interval_minutes")
        return self


class Settings(Terms):
    preset_edition: Literal[2] = Field(default=2, exclude=True)
    capacity: CapacitySettings | None = None
    feeds: FeedSettings = FeedSettings()
    quality: QualitySettings = QualitySettings()
    alerts: AlertSettings = AlertSettings()
    compute: ComputeSettings = ComputeSettings()
    schedule: ScheduleSettings = ScheduleSettings()

    @model_validator(mode="before")
    @classmethod
    def _no_usual_load(cls, values: Any) -> Any:
        """A stated baseline is for generators and batteries, whose event days are meant to be unlike their others."""
        tables = (
            [values.get(name, {}) for name in ("baseline", "quality", "methods")] if isinstance(values, dict) else []
        )
        if not tables or not all(isinstance(table, dict) for table in tables):
            return values
        baseline, quality, variants = tables
        method, bases = baseline.get("method"), dict(variants)
        while isinstance(method, str) and isinstance(bases.get(method), dict):
            method = bases.pop(method).get("base")
        if method not in STATED_METHODS:
            return values
        return values | {"quality": {"max_flagged_share": 1, "min_load_ratio": 0, "max_load_ratio": 10**9} | quality}


def fingerprint(*values: Any) -> str:
    """A short stable hash of settings and plain values."""
    plain = [value.model_dump(mode="json") if isinstance(value, Frozen) else value for value in values]
    return hashlib.sha256(json.dumps(plain, sort_keys=True, default=str).encode()).hexdigest()[:16]
