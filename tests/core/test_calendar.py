from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cbl_assets
from cbl_assets.core.calendar import Calendar
from cbl_assets.core.clock import Clock
from cbl_assets.core.events import Event, Window
from cbl_assets.core.gaps import bridge_gaps
from cbl_assets.core.holidays import days_off
from cbl_assets.core.sampling import draws
from tests.support.panels import event, panel_of
from tests.support.programmes import day, shaped

LONDON = Clock("Europe/London")


def test_nerc_holidays_of_2021_and_2022():
    # A Sunday holiday moves to Monday (4 July 2021); a Saturday one stays (25 December 2021).
    assert sorted((d.month, d.day) for d in days_off("NERC", 2021)[0]) == [
        (1, 1),
        (5, 31),
        (7, 5),
        (9, 6),
        (11, 25),
        (12, 25),
    ]
    assert date(2022, 12, 26) in days_off("NERC", 2022)[0]


def test_a_subdivisions_holidays_are_not_working_days():
    calendar = Calendar.build(LONDON, date(2013, 8, 23), date(2013, 8, 27), holidays="GB-ENG")
    assert calendar.working.tolist() == [True, False, False, False, True]


@pytest.mark.parametrize(
    ("start", "slots"), [("2024-03-30 23:00", (23, 24, 26)), ("2024-10-26 23:00", (23, 24, 25, 25, 26))]
)
def test_a_window_over_a_clock_change_follows_the_wall_clock(start, slots):
    assert Window.of(event(start, 4, timezone="Europe/London"), LONDON).slots == slots


def test_an_event_needs_a_zone_and_a_length():
    noon = datetime(2024, 1, 1, 12, tzinfo=ZoneInfo("UTC"))
    for start, end in ((noon, noon), (noon.replace(tzinfo=None), noon)):
        with pytest.raises(cbl_assets.CblError):
            Event("E", start, end)


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.one_of(st.just(np.nan), st.floats(-9, 9)), min_size=1, max_size=12).filter(
        lambda v: not np.isnan(v).all()
    )
)
def test_bridging_equals_numpys_interpolation_on_short_gaps(values):
    values, known = np.array(values), ~np.isnan(values)
    expected = np.interp(np.arange(len(values)), np.flatnonzero(known), values[known])
    for position in range(len(values) - 2):
        if not known[position : position + 3].any():
            expected[position : position + 3] = np.nan
    np.testing.assert_allclose(bridge_gaps(values[None], 2)[0], expected, atol=1e-12)


def test_consecutive_ids_are_sampled_evenly():
    lowest = np.argsort(draws(f"M{number:07d}" for number in range(20_000)))[:2000]
    for part in (lowest // 2000, lowest % 10):
        assert np.bincount(part) == pytest.approx([200] * 10, abs=50)


def test_an_outage_day_never_fills_a_shortfall():
    kwh = shaped(1, 8)
    kwh[0, 3], kwh[0, 4] = 3, 9
    earlier = [event(f"{day(3)} 16:00", event_id="a"), event(f"{day(4)} 01:00", event_id="b", kind="exclude")]
    result = cbl_assets.baseline(
        panel_of(kwh, events=earlier), event(f"{day(7)} 16:00"), "high_4_of_5", fallback="highest_event_days"
    )
    assert result["baseline_kwh"].tolist() == [2.25] * 4


def test_a_baseline_from_a_data_frame():
    starts = pd.date_range("2024-04-01", periods=9 * 24, freq="h")
    readings = pd.DataFrame({"meter_id": "007", "interval_start": starts, "kwh": starts.day * 1.0})
    panel = cbl_assets.panel_from_frames(readings, timezone="Asia/Tokyo")
    result = cbl_assets.baseline(panel, event("2024-04-09 16:00", 1, timezone="Asia/Tokyo"), "last_2")
    assert result.iloc[0].tolist()[:4] == ["007", pd.Timestamp("2024-04-09 16:00+09:00"), 6.5, 9]
