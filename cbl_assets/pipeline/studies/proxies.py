"""The `proxy_days` asset, which opens a month's study."""

from calendar import monthrange
from datetime import date
from decimal import Decimal

from cbl_assets.core.clock import DAY
from cbl_assets.core.errors import CblError
from cbl_assets.core.events import Window
from cbl_assets.core.money import minor_digits
from cbl_assets.core.programme import Programme
from cbl_assets.pipeline.events.tuning import measured_impact
from cbl_assets.pipeline.samples import event_windows, frame_of, read_samples
from cbl_assets.pipeline.studies.due import settings_hash
from cbl_assets.study.proxy_days import STUDY_DAYS, select_proxy_days, study_window
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import last_finished_day
from cbl_assets.warehouse.meters import Who
from cbl_assets.warehouse.studies import replace_study

_WARM_UP_DAYS = 45


def open_study(programme: Programme, warehouse: Warehouse, month: date) -> None:
    """Replace the month's study with one as of its last finished day."""
    settings = programme.settings
    as_of = min(month.replace(day=monthrange(month.year, month.month)[1]), last_finished_day(warehouse) or date.min)
    if as_of < month or not settings.study.methods:
        raise CblError(f"There is no study of {month:%Y-%m}: it has no finished day, or study.methods is empty.")
    frame = frame_of(warehouse, settings.program, as_of, STUDY_DAYS + _WARM_UP_DAYS, as_of)
    past = event_windows(warehouse, settings.program, as_of - STUDY_DAYS * DAY, as_of)
    planned = event_windows(warehouse, settings.program, as_of, date.max)
    window = study_window(programme.clock, as_of, past or planned, settings.study.window)
    sample = read_samples(warehouse, frame, as_of + DAY, (), Who.PARTICIPANTS).participants
    proxies = select_proxy_days(sample, window, [event.day for event in past], settings.study.proxy_days)
    impact, source = measured_impact(warehouse, settings, as_of)
    replace_study(
        warehouse,
        as_of,
        {"calibrate": proxies.calibrate, "evaluate": proxies.evaluate},
        settings_hash=settings_hash(settings, warehouse),
        first_slot=window.first_slot,
        end_slot=window.end_slot,
        notified_slot=window.notified_slot,
        clock_window=_clock_hours(window),
        selector=proxies.selector,
        paid_method=settings.baseline.method,
        paid_rule=settings.settlement.rule,
        minor_unit=Decimal(1).scaleb(-minor_digits(settings.program.currency)),
        load_impact=impact,
        load_impact_source=source,
        note=" ".join(proxies.notes) or None,
    )


def _clock_hours(window: Window) -> str:
    minutes = (slot * window.clock.interval_minutes for slot in (window.first_slot, window.end_slot))
    return "-".join(f"{minute // 60 % 24:02d}:{minute % 60:02d}" for minute in minutes)
