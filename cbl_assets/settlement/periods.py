"""Settlement periods."""

from calendar import monthrange
from datetime import date

from cbl_assets.core.settings import parse_span


def period_of(day: date, period: str | tuple[str, ...]) -> tuple[date, date] | None:
    """The first and last day of the period that holds a day; None if no listed span does."""
    if period == "year":
        return date(day.year, 1, 1), date(day.year, 12, 31)
    if period == "month":
        return day.replace(day=1), day.replace(day=monthrange(day.year, day.month)[1])
    return next(((first, last) for first, last in map(parse_span, period) if first <= day <= last), None)
