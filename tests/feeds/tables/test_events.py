import json
import tomllib
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import groupby

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cbl_assets.core.clock import Clock
from cbl_assets.core.errors import FeedError
from cbl_assets.core.events import Event
from cbl_assets.feeds.files.source import Source
from cbl_assets.feeds.questions import Question
from cbl_assets.feeds.tables.event_rows import Listed, events_of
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


TWO = "event_id,start,end,{}\nA,2024-01-15 16:00,2024-01-15 18:00,{}\nB,2024-01-16 16:00,2024-01-16 18:00,{}\n"
HALF_HOURS = "Event ID,Event Type,Delivery Date,From_Local,To_Local,From_UTC,To_UTC,Requirement MW\n"


def question(events, content, match, **mapping):
    with pytest.raises(Question, match=match) as caught:
        events(content, **mapping)
    return caught.value


def mapping_of(answer):
    return tomllib.loads("\n".join(f"{key} = {json.dumps(value)}" for key, value in answer.keys.items() if value))


@pytest.mark.parametrize(
    ("heading", "on", "off"),
    [
        ("Status", "", "CANCELED"),
        ("status", "Completed", "Cancelled (storm)"),
        ("Statut", "Confirmé", "Annulé"),
        ("Dispatch state", "done", "withdrawn"),
        ("Cancelled?", "no", "Yes"),
        ("is_cancelled", "0", "1"),
        ("storniert", "", "x"),
        ("cancelled_at", "", "2024-01-16 09:00"),
    ],
)
def test_a_column_that_plainly_cancels_is_applied(events, heading, on, off):
    assert [each.status for each in events(TWO.format(heading, on, off))] == ["scheduled", "cancelled"]


@pytest.mark.parametrize(
    ("heading", "on", "off"),
    [
        ("notes", "hot day", "called off by the operator"),
        ("", "", "cancelled"),
        ("active", "TRUE", "FALSE"),
        ("confirmed", "x", ""),
        ("cancellation reason", "", "storm"),
        ("Bemerkung", "", "wurde verschoben"),
        ("status", "done", "tentative"),
        ("status", "done", "not cancelled"),
    ],
)
def test_a_column_that_may_cancel_is_asked_about_and_either_answer_holds(events, heading, on, off):
    content = TWO.format(heading, on, off)
    outcomes = {
        tuple(each.status for each in events(content, **mapping_of(answer)))
        for answer in question(events, content, "line 3").answers
    }
    assert outcomes == {("scheduled", "cancelled"), ("scheduled", "scheduled")}


def test_clearing_one_remark_does_not_clear_the_next(events):
    cleared = mapping_of(question(events, TWO.format("notes", "not cancelled", ""), "line 2").answers[1])
    question(events, TWO.format("notes", "not cancelled", "cancelled by phone"), "line 3", **cleared)


def test_only_the_column_of_groups_skips_rows(events):
    assert [each.event_id for each in events(TWO.format("group,MW", "1,2", "2,1"), words={"skip": ["2"]})] == ["A"]


def test_a_second_column_can_cancel_beside_the_status(events):
    content = TWO.format("status,notes", "cancelled,", "confirmed,cancelled by phone")
    answer = question(events, content, "seems to say that the event is off").answers[0]
    assert [each.status for each in events(content, **mapping_of(answer))] == ["cancelled", "cancelled"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TWO.format("x", "", "").replace("B,", "B CANCELLED,"), "is off"),
        (TWO.format("x", "", "").replace("B,", "#B,"), "is off"),
        (TWO.format("cancelled_at", "", "2024-01-16 17:00"), "after the event's start"),
        (TWO.format("cancelled", "", "maybe"), "yes or no"),
        (TWO.format("kind", "", "cancelled"), "column named status"),
        (TWO.format("reason", "heat", "power cut"), "no call to use less"),
        (TWO.format("meter_id", "m1", "m1"), "whom each event calls"),
    ],
)
def test_other_signs_that_a_row_is_not_to_be_paid(events, content, cause):
    with pytest.raises(FeedError, match=cause):
        events(content)


def test_remarks_on_rows_that_are_not_paid_raise_no_question(events):
    assert len(events(TWO.format("kind,reason,State", "reduce,hot,CA", "exclude,outage,NV"))) == 2


def test_half_hours_of_one_id_are_one_event_on_its_local_date(events):
    rows = "7,Downwards,2024-07-15,00:00,00:30,23:00,23:30,1\n7,Downwards,2024-07-15,00:30,01:00,23:30,00:00,2\n"
    assert spans(events(HALF_HOURS + rows)) == [("7", "14 23:00", "00:00")]


def test_each_half_hour_keeps_its_own_price(events):
    rows = "1,2024-01-15,17:00,18:00,3000\n2,2024-01-15,18:00,19:00,3000\n3,2024-01-15,19:00,20:00,2500\n"
    content = "_id,Delivery Date,From,To,Acceptance Price GBP per MWh\n" + rows
    ignored, paid = map(mapping_of, question(events, content, "looks like price").answers)
    assert spans(events(content, **ignored)) == [("2024-01-15T1700Z", "15 17:00", "20:00")]
    assert [(each.end.hour, each.price_per_kwh) for each in events(content, **paid)] == [(19, 3), (20, Decimal("2.5"))]
    question(events, content, "1,000 times", columns={"price_per_kwh": "Acceptance Price GBP per MWh"})


def test_a_cancelled_part_leaves_the_id_with_the_rest(events):
    content = "id,date,start,end,status\n7,2024-01-15,17:00,18:00,cancelled\n7,2024-01-15,18:00,19:00,\n"
    assert [(each.event_id, each.status) for each in events(content)] == [
        ("7-2024-01-15T1700Z", "cancelled"),
        ("7", "scheduled"),
    ]


def test_a_reward_in_points_is_never_offered_as_the_price(events):
    (answer,) = question(events, TWO.format("rewardPerKwhInPoints", 1800, 900), "looks like price").answers
    assert [
        each.price_per_kwh for each in events(TWO.format("rewardPerKwhInPoints", 1800, 900), **mapping_of(answer))
    ] == [None, None]


def test_a_list_of_several_programmes_events_asks_which_is_this_one(events):
    content = "offre;datedebut;datefin\nA;2024-01-15T11:00Z;2024-01-15T14:00Z\nB;2024-01-15T11:00Z;2024-01-15T15:00Z\n"
    *_, only_b = question(events, content, "whom each event calls").answers
    assert spans(events(content, **mapping_of(only_b))) == [("2024-01-15T1100Z", "15 11:00", "15:00")]


@pytest.mark.parametrize(
    "content",
    [
        "Date de début;Heure de début;Date de fin;Heure de fin\n15/07/2024;17:00;15/07/2024;19:00\n",
        "Datum;Beginn;Ende\n15.07.2024;17:00;19:00\n",
        "Event Date,Event Start Time,Event End Time\n2024-07-15,5:00 PM,6:59 PM\n",
        "Date,Time\n2024-07-15,17:00-19:00\n",
        "Date,Window\n2024-07-15,5pm to 7pm\n",
        "start,Duration (hours)\n2024-07-15 17:00,2\n",
        "start,duration_minutes\n2024-07-15 17:00,120\n",
        "start,duration\n2024-07-15 17:00,PT2H\n",
        "start,duration\n2024-07-15 17:00,02:00:00\n",
        "start,end,timezone\n2024-07-15 18:00,2024-07-15 20:00,Europe/Paris\n",
        "startTimeUtc,endTimeUtc\n2024-07-15 16:00,2024-07-15 18:00\n",
        "Start (UTC+2),End (UTC+2)\n2024-07-15 18:00,2024-07-15 20:00\n",
        "Start (BST),End (BST)\n2024-07-15 17:00,2024-07-15 19:00\n",
        "All times are GMT\nstart,end\n2024-07-15 16:00,2024-07-15 18:00\n",
        "start,end\n" + "2024-07-15 17:00,2024-07-15 19:00\n" * 2,
    ],
)
def test_one_event_however_its_times_are_laid_out(events, content):
    assert spans(events(content)) == [("2024-07-15T1600Z", "15 16:00", "18:00")]


def test_a_winter_abbreviation_over_a_summer_time_is_asked_about(events):
    content, zone = "Start (EST),End (EST)\n2024-07-15 16:00,2024-07-15 18:00\n", "America/New_York"
    answers = question(events, content, "another time in EST", zone=zone).answers
    assert [events(content, zone=zone, **mapping_of(answer))[0].start.hour for answer in answers] == [21, 20]


@given(st.lists(st.tuples(st.booleans(), st.sampled_from([None, Decimal(1), Decimal(2)])), max_size=12), st.randoms())
def test_joining_keeps_each_hours_price_and_status_in_any_order(hours, random):
    def hour(number):
        return START + timedelta(hours=number)

    rows = [
        Listed(Event("7", hour(n), hour(n + 1), price_per_kwh=price, status="cancelled" if off else "scheduled"), n)
        for n, (off, price) in enumerate(hours)
    ]
    source = Source("events.csv", None, None, None, None)
    found = [each.event for each in events_of(source, random.sample(rows, len(rows)))]
    lengths = [(each.end - each.start) // timedelta(hours=1) for each in found]
    terms = [(each.status == "cancelled", each.price_per_kwh) for each in found]
    assert [each for each, length in zip(terms, lengths, strict=True) for _ in range(length)] == hours
    assert len({each.event_id for each in found}) == len(found) == len(list(groupby(hours)))
