import pytest

from cbl_assets.quality.feed_progress import last_arrived_day
from cbl_assets.warehouse.readings.verdicts import Arrival
from tests.support.programmes import day


def arrivals(*stretches):
    """From (days, meters reporting). A meter is expected for a week after it last reported."""
    counts = [meters for days, meters in stretches for _ in range(days)]
    return [Arrival(day(n), max(counts[max(n - 7, 0) : n + 1]), meters, 1.0) for n, meters in enumerate(counts)]


@pytest.mark.parametrize(
    ("stretches", "reached"),
    [
        ([(30, 20)], 29),
        ([(30, 20), (300, 0), (7, 1)], 29),  # one meter's week in next year
        ([(30, 5), (300, 0), (30, 2)], 29),  # two of five, for a month
        ([(30, 20), (21, 1)], 29),  # one meter runs ahead
        ([(30, 20), (200, 0), (7, 20)], 29),  # a whole week's file is misdated
        ([(30, 20), (200, 0), (1, 20), (29, 0), (1, 20)], 29),  # day and month swapped
        ([(30, 20), (3, 0), (1, 20)], 33),  # the feed was down
        ([(30, 20), (200, 0), (8, 20)], 237),  # next season
        ([(30, 20), (200, 0), (40, 6)], 269),  # a smaller one
        ([(30, 20), (2, 6)], 31),  # a faulty feed is judged, and blocked
        ([(1, 1), (400, 0), (3, 20)], 403),  # the stray reading is the early one
    ],
)
def test_stray_dates_are_not_the_feed(stretches, reached):
    assert last_arrived_day(arrivals(*stretches)) == day(reached)
