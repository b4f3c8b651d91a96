"""How far the meter feed has really come. Readings with stray dates end no day, and so no period."""

from collections.abc import Iterable
from datetime import date

from cbl_assets.warehouse.readings.verdicts import Arrival

# A day with this share of the fleet's readings shows that the feed has moved past the days before it.
_ARRIVED_SHARE = 0.1
_SHORT_GAP_DAYS = 14
# Days in a row that confirm the feed's return from a gap: more than a misdated weekly file, or a month of one.
_DAYS_OF_MOST_METERS, _DAYS_OF_FEW_METERS = 8, 32


def last_arrived_day(days: Iterable[Arrival]) -> date | None:
    """The latest day that the feed has reached, of consecutive days in order."""
    reached: date | None = None
    fleet = days_arrived = days_in_a_row = 0
    for day in days:
        gap = (day.day - reached).days - 1 if reached else 0
        if gap == 0:
            fleet = day.expected_meters
        days_in_a_row = days_in_a_row + 1 if day.reporting_meters * day.completeness > _ARRIVED_SHARE * fleet else 0
        most_meters = 2 * day.reporting_meters > fleet
        if days_in_a_row >= _days_needed(gap, most_meters, days_arrived):
            reached, days_arrived, days_in_a_row = day.day, days_arrived + days_in_a_row, 0
    return reached


def _days_needed(gap: int, most_meters: bool, days_arrived: int) -> int:
    if gap == 0 or (most_meters and gap <= _SHORT_GAP_DAYS):
        return 1
    # If little came before the gap, that may be the stray part.
    return min(_DAYS_OF_MOST_METERS, days_arrived + 1) if most_meters else _DAYS_OF_FEW_METERS
