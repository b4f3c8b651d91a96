"""The [feeds] section of cbl.toml: how to read files that do not explain themselves, and the limits on any file."""

import codecs
from datetime import date, timedelta
from fnmatch import fnmatchcase
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, field_validator, model_serializer, model_validator

from cbl_assets.core.clock import check_timezone
from cbl_assets.core.frozen import Frozen

DateOrder = Literal["dmy", "mdy", "ymd"]
Several = str | Annotated[tuple[str, ...], Field(min_length=1)]


class _Growing(Frozen):
    """A file is read again when the hash of its mapping changes, so a newer key counts only once it is set."""

    last_key_of_release_1: ClassVar[str]

    @model_serializer(mode="wrap")
    def _without_newer_defaults(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        fields = type(self).model_fields
        newer = list(fields)[list(fields).index(self.last_key_of_release_1) + 1 :]
        unset = {name for name in newer if getattr(self, name) == fields[name].get_default(call_default_factory=True)}
        return {name: value for name, value in dump(self).items() if name not in unset}


class ColumnNames(_Growing):
    """The file's own heading for each thing that cbl reads. New keys go at the end."""

    last_key_of_release_1 = "enrolled_to"

    meter_id: str | None = None
    station_id: str | None = None
    date: str | None = None
    interval_start: str | None = None
    interval_end: str | None = None
    hour_number: str | None = None
    interval_minutes: str | None = None
    timezone: str | None = None
    kwh: Several | None = None
    import_kwh: Several | None = None
    export_kwh: Several | None = None
    unit: str | None = None
    direction: str | None = None
    channel: Several | None = None
    quality: str | None = None
    revised_at: str | None = None
    observed_at: str | None = None
    temperature: str | None = None
    humidity_pct: str | None = None
    event_id: str | None = None
    start: str | None = None
    end: str | None = None
    kind: str | None = None
    notified_at: str | None = None
    price_per_kwh: str | None = None
    role: str | None = None
    segment: str | None = None
    enrolled_from: str | None = None
    enrolled_to: str | None = None
    time: str | None = None
    period: str | None = None
    end_date: str | None = None
    type: str | None = None
    estimated: str | None = None
    notes: str | None = None
    multiplier: str | None = None
    year: str | None = None
    month: str | None = None
    day: str | None = None
    hour: str | None = None
    minute: str | None = None
    status: Several | None = None
    cancelled: str | None = None
    duration: str | None = None
    price_per_mwh: str | None = None
    zone: str | None = None
    resource_id: str | None = None
    baseline_kw: str | None = None
    replaces: str | None = None
    reply: str | None = None
    committed_kw: str | None = None
    committed_mw: str | None = None
    price_per_kw: str | None = None
    price_per_mw: str | None = None


class Words(Frozen):
    """What the cells of a describing column mean, where cbl does not know or the file uses a word otherwise."""

    import_: tuple[str, ...] = Field(default=(), alias="import")
    export: tuple[str, ...] = ()
    skip: tuple[str, ...] = ()  # rows to leave out
    actual: tuple[str, ...] = ()
    estimated: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    scheduled: tuple[str, ...] = ()  # of an event's status
    cancelled: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _one_meaning_each(self) -> Self:
        for lists in (
            (self.import_, self.export, self.skip),
            (self.actual, self.estimated, self.missing),
            (self.scheduled, self.cancelled),
        ):
            listed = [word for each in lists for word in {word.strip().casefold() for word in each}]
            if twice := [word for word in listed if listed.count(word) > 1]:
                raise ValueError(f"{twice[0]!r} is given two meanings")
        return self


class FileMapping(_Growing):
    """One [[feeds.files]] entry. What it leaves out is worked out from the file. New keys go at the end."""

    last_key_of_release_1 = "allow_rising"

    pattern: str = Field(min_length=1)
    columns: ColumnNames = Field(default_factory=ColumnNames)
    ignore_columns: tuple[str, ...] = ()
    unit: Literal["Wh", "kWh", "MWh", "W", "kW", "MW"] | None = None
    direction: Literal["import", "export"] | None = None
    stamps: Literal["start", "end"] | None = None
    interval_minutes: int | None = Field(default=None, ge=1, le=1440)
    timezone: str | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    temperature_unit: Literal["C", "F", "K"] | None = None
    meter_id: str | None = Field(default=None, pattern=r"\S")
    station_id: str | None = Field(default=None, pattern=r"\S")
    sheet: str | None = None
    allow_rising: bool = False
    words: Words = Field(default_factory=Words)
    missing_values: tuple[str, ...] = ()
    scale: float = Field(default=1, gt=0, le=1e9)
    standard_time: bool = False
    header: tuple[str, ...] = ()
    repeats: Literal["add", "replace"] | None = None
    sections: bool = False
    column_per_meter: bool = False
    swapped_dates: bool | None = None

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        return name if name is None else check_timezone(name)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None and "a".encode(name):
                codecs.getincrementaldecoder(name)
        except (LookupError, ValueError):
            raise ValueError(f'{name!r} is not an encoding, such as "cp1252" or "utf-16"') from None
        return name

    def matches(self, name: str) -> bool:
        """Whether the pattern fits a path under feeds/, that path without its first folder, or the bare name."""
        parts = name.replace("\\", "/").lower().split("/")
        pattern = self.pattern.replace("\\", "/").lower().removeprefix("feeds/")
        patterns = (pattern, pattern.replace("**/", ""))
        return any(fnmatchcase("/".join(tail), each) for tail in (parts, parts[1:], parts[-1:]) for each in patterns)


class FeedSettings(Frozen):
    files: tuple[FileMapping, ...] = ()
    max_unpacked_gb: float = Field(default=50, gt=0)
    max_compression_ratio: float = Field(default=400, ge=1)
    max_document_mb: float = Field(default=500, gt=0)
    max_line_kb: int = Field(default=1024, ge=1, le=65536)
    max_xml_depth: int = Field(default=64, ge=8)
    max_stray_days: int = Field(default=730, ge=1)
    max_event_days: int = Field(default=31, ge=1)
    earliest_date: date = date(1990, 1, 1)
    latest_date: date | None = None
    max_quarantined_share: float = Field(default=0.2, ge=0, lt=1)

    @model_validator(mode="after")
    def _ordered_dates(self) -> Self:
        if self.earliest_date > self.last_date:
            raise ValueError("earliest_date should not be after latest_date")
        return self

    @property
    def last_date(self) -> date:
        """`latest_date`, or two years from today."""
        return self.latest_date or date.today() + timedelta(days=731)

    def for_file(self, name: str) -> FileMapping | None:
        """The first mapping whose pattern fits a path under feeds/."""
        return next((mapping for mapping in self.files if mapping.matches(name)), None)
