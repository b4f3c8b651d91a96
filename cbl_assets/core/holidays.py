"""Public holidays and weekends, by the value of program.holidays."""

from datetime import date
from functools import lru_cache

from cbl_assets.core.clock import DAY
from cbl_assets.core.errors import UsageError

SATURDAY, SUNDAY = 5, 6
# A year's public holidays, and the weekdays (Monday is 0) that make the weekend.
YearOff = tuple[frozenset[date], frozenset[int]]


@lru_cache(maxsize=256)
def days_off(region: str, year: int) -> YearOff:
    weekend = frozenset({SATURDAY, SUNDAY})
    if region.lower() == "none":
        return frozenset(), weekend
    if region.upper() == "NERC":
        return _nerc(year), weekend
    import holidays

    country, _, subdivision = region.partition("-")
    code = subdivision.upper() if len(subdivision) <= 3 else subdivision
    try:
        calendar = holidays.country_holidays(country.upper(), subdiv=code or None, years=year)
    except NotImplementedError:
        raise UsageError(
            f'program.holidays: {region!r} is not known. Use a country ("US"), a subdivision ("GB-ENG"), '
            '"NERC" or "none".'
        ) from None
    return frozenset(calendar), frozenset(calendar.weekend)


def _nerc(year: int) -> frozenset[date]:
    """The six NERC off-peak holidays. One on a Sunday moves to Monday; one on a Saturday stays."""

    def first(weekday: int, month: int, from_day: int) -> date:
        day = date(year, month, from_day)
        return day + (weekday - day.weekday()) % 7 * DAY

    fixed = [date(year, 1, 1), date(year, 7, 4), date(year, 12, 25)]
    memorial_day, labor_day, thanksgiving = first(0, 5, 25), first(0, 9, 1), first(3, 11, 22)
    observed = [day + DAY if day.weekday() == SUNDAY else day for day in fixed]
    return frozenset([*observed, memorial_day, labor_day, thanksgiving])
