from datetime import UTC, datetime
from decimal import Decimal

import pytest

from cbl_assets.core.clock import Clock
from cbl_assets.core.errors import FeedError
from cbl_assets.core.events import Event
from cbl_assets.feeds.tables.events import read_events
from tests.support.feed_fuzzing import parquet, workbook
from tests.support.feeds import saved, settings_of

HEADER = "event_id,start,end,kind,notified_at,price_per_kwh\n"
FIRST = "01,2024-07-13 23:00,2024-07-14 06:00,,2024-07-13 09:00,0.50\n"
START, END, NOTICE = (datetime(2024, 7, day, hour, tzinfo=UTC) for day, hour in ((13, 22), (14, 5), (13, 8)))
COLUMNS = {"event_id": ["01"], "start": [START], "end": [END], "notified_at": [NOTICE], "price_per_kwh": [0.5]}


@pytest.fixture
def events(tmp_path):
    def read(content, zone="Europe/London", **mapping):
        return read_events(
            saved(tmp_path, content), clock=Clock(zone), settings=settings_of(**mapping), name="events.csv"
        )

    return read


@pytest.mark.parametrize(
    "content",
    [
        HEADER + FIRST,
        "Events\n\nEvent ID;Date;Start;End;Notified At;Price per kWh\n"
        "01;13.07.2024;23:00;06:00;13.07.24 9:00;0,50 €\n;;;\n",
        parquet(**COLUMNS),
        workbook(notes=[["x"]], events=[line.strip().split(",") for line in (HEADER, FIRST)]),
    ],
    ids=["plain", "spreadsheet", "parquet", "xlsx"],
)
def test_an_overnight_event_however_it_is_saved(events, content):
    assert events(content) == [Event("01", START, END, "reduce", NOTICE, Decimal("0.5"))]


def test_events_may_touch_and_exclusions_may_lie_anywhere(events):
    rows = "B,2024-07-14 06:00,2024-07-14 08:00,Reduce,,\nC,2024-07-14 05:10,2024-09-14 06:20,EXCLUDE,,\n"
    assert [(each.event_id, each.kind) for each in events(HEADER + rows + FIRST)] == [
        ("01", "reduce"),
        ("C", "exclude"),
        ("B", "reduce"),
    ]
    assert events(HEADER) == []


def test_the_grid_is_the_local_one(events):
    assert (
        events("event_id,start,end\nA,2024-07-13T10:30Z,2024-07-13T11:30Z\n", zone="Asia/Kolkata")[0].start.minute == 30
    )


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("01,2024-07-15 16:00,2024-07-15 18:00,,,", "duplicate of line 2"),
        ("B,2024-07-14 05:00,2024-07-14 08:00,,,", "overlaps '01'"),
        ("B,2024-07-15 16:30,2024-07-15 18:00,,,", "program.interval_minutes"),
        ("B,2024-07-15 16:00,2024-07-15 16:00,,,", "not after"),
        ("B,2024-07-15 16:00,,,,", "no date"),
        ("B,2024-07-15 16:00,2024-07-15 18:00,test,,", "reduce or exclude"),
        ("B,2024-07-15 16:00,2024-07-15 18:00,,,-1", "negative"),
        ("B,2024-07-15 16:00,2024-07-15 18:00,,2024-07-15 17:00,", "after the event's start"),
        ("B,2024-07-15 16:00,2025-07-15 18:00,,,", "feeds.max_event_days"),
        ("B,2024-07-15 16:00,9999-07-15 18:00,exclude,,", "feeds.latest_date"),
        ("B,2024-10-27 01:00,2024-10-27 04:00,,,", "ambiguous.*offset"),
        ("B,2024-03-31 00:00,2024-03-31 01:00,,,", "does not exist.*offset"),
    ],
)
def test_a_bad_event(events, row, cause):
    with pytest.raises(FeedError, match=f"events.csv, line 3: .*{cause}"):
        events(HEADER + FIRST + row + "\n")


@pytest.mark.parametrize("heading", ["price", "price_per_mwh", "prize_per_kwh", "type", "knd", "notified", "notice_at"])
def test_a_misspelt_column_that_would_change_pay(events, heading):
    content = f"event_id,start,end,comment,{heading}\nA,2024-07-15 16:00,2024-07-15 18:00,hot,1\n"
    with pytest.raises(FeedError, match=f"'{heading}' would be ignored"):
        events(content)
    assert len(events(content, ignore_columns=[heading])) == 1


def test_event_mappings(events):
    content = "Nr,start,end\nA,03/04/2025 16:00,03/04/2025 18:00\n"
    with pytest.raises(FeedError, match="date_order"):
        events(content, columns={"event_id": "Nr"})
    (event,) = events(content, columns={"event_id": "Nr"}, date_order="dmy", timezone="Europe/Paris")
    assert event.start == datetime(2025, 4, 3, 14, tzinfo=UTC)


def spans(found):
    return [(each.event_id, f"{each.start:%d %H:%M}", f"{each.end:%H:%M}") for each in found]


def test_a_cancelled_event_is_marked_and_may_lie_under_its_replacement(events):
    rows = "A,2024-01-15 16:00,2024-01-15 18:00,,Cancelled\nB,2024-01-15 17:00,2024-01-15 19:00,,Confirmed\n"
    found = events("event_id,start,end,kind,status\n" + rows + "C,2024-01-15 17:10,2024-01-15 17:20,outage,\n")
    assert [(each.kind, each.status) for each in found] == [
        ("reduce", "cancelled"),
        ("reduce", "scheduled"),
        ("outage", "scheduled"),
    ]


def test_an_id_may_be_used_again_next_season(events):
    found = events("event_id,start,end\n1,2024-01-15 16:00,2024-01-15 18:00\n1,2025-01-16 16:00,2025-01-16 18:00\n")
    assert spans(found) == [("1", "15 16:00", "18:00"), ("1", "16 16:00", "18:00")]


def test_with_no_ids_short_rows_are_joined_and_named_after_their_start(events):
    rows = "2024-07-15,18:00,19:00\n2024-07-15,17:00,18:00\n2024-07-16,06:00,09:00\n2024-07-16,09:00,12:00\n"
    assert spans(events("date,start,end\n" + rows)) == [
        ("2024-07-15T1600Z", "15 16:00", "18:00"),
        ("2024-07-16T0500Z", "16 05:00", "08:00"),
        ("2024-07-16T0800Z", "16 08:00", "11:00"),
    ]
