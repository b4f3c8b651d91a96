from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.feeds import PLAIN, Reader, lines, series

CHICAGO = "America/Chicago"
NIGHTS = [
    (CHICAGO, "2024-11-03 07:00"),
    (CHICAGO, "2024-03-10 08:00"),
    ("Europe/Dublin", "2024-10-27 01:00"),
    ("Australia/Adelaide", "2024-04-06 16:30"),
    ("America/Santiago", "2024-04-07 03:00"),
    ("America/Santiago", "2024-09-08 04:00"),
]
ORDERS = {
    "by meter": lambda row: row[:2],
    "by time": lambda row: (row[1], row[0]),
    "by label": lambda row: (row[3], row[0]),
}


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=120)
@given(
    night=st.sampled_from(NIGHTS),
    minutes=st.sampled_from([15, 30, 60]),
    order=st.sampled_from(list(ORDERS)),
    newest_first=st.booleans(),
    ends=st.booleans(),
    batch_rows=st.sampled_from([3, 1000]),
)
def test_true_wall_clock_labels_come_back_as_their_instants(
    tmp_path_factory, night, minutes, order, newest_first, ends, batch_rows
):
    zone, first = night[0], datetime.fromisoformat(night[1]).replace(tzinfo=UTC) - timedelta(hours=4)
    expected = [
        row for name in "AB" for row in series(name, str(first), [n % 11 for n in range(480 // minutes)], minutes)
    ]
    stamps = [datetime.fromisoformat(at + "Z") + timedelta(minutes=minutes * ends) for _, at, _ in expected]
    rows = [
        (*row, f"{stamp.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}")
        for row, stamp in zip(expected, stamps, strict=True)
    ]
    rows = sorted(rows, key=ORDERS[order])[:: -1 if newest_first else 1]
    content = lines(f"meter_id,interval_{'end' if ends else 'start'},kwh", [(row[0], row[3], row[2]) for row in rows])
    assert Reader(tmp_path_factory.mktemp("night"))(content, zone=zone, batch_rows=batch_rows) == expected


def night(day, labels, header=PLAIN):
    return lines(header, [("A", f"{day} {label}", n) for n, label in enumerate(labels.split())])


@pytest.mark.parametrize(
    ("labels", "minutes"),
    [
        ("00:00 01:00 02:00 02:00 03:00", 60),
        ("00:00 00:30 01:00 01:30 02:00 02:30 02:00 02:30 03:00", 30),
        ("00:00 00:30 01:00 01:30 02:00 01:30 02:00 02:30 03:00", 30),
    ],
)
def test_a_mislabelled_autumn_hour_is_placed_by_position(read, labels, minutes):
    expected = series("A", "2024-11-03 05:00", range(len(labels.split())), minutes)
    assert read(night("2024-11-03", labels), zone=CHICAGO) == expected


def test_hour_ending_labels_in_autumn(read):
    content = night("2024-11-03", "01:00 02:00 02:00 03:00 04:00", "meter_id,interval_end,kwh")
    assert read(content, zone=CHICAGO) == series("A", "2024-11-03 05:00", range(5))


def test_autumn_rows_missing_or_sent_again(read):
    def hours(labels):
        return [(at[11:], value) for _, at, value in read(night("2024-11-03", labels), zone=CHICAGO)]

    assert hours("00:00 01:00 02:00") == [("05:00", 0), ("06:00", 1), ("08:00", 2)]
    assert hours("01:00 01:45 01:00 01:15") == [("06:00", 0), ("06:45", 1), ("07:00", 2), ("07:15", 3)]
    assert hours("00:00 01:00 02:00 03:00 02:00")[2:4] == [("08:00", 2), ("08:00", 4)]
    assert hours("00:00 01:00 01:00 02:00 " * 2)[2:6] == [("06:00", 1), ("06:00", 5), ("07:00", 2), ("07:00", 6)]
    read.refusal(night("2024-11-03", "00:00 01:00 01:00 01:00 02:00"), "line 5.*offset", zone=CHICAGO)


def test_a_spring_hour_that_does_not_exist_loses_no_energy(read):
    assert read(night("2024-03-10", "01:00 02:00 04:00"), zone=CHICAGO) == series("A", "2024-03-10 07:00", [0, 1, 2])
    both = night("2024-03-10", "01:00 02:00 03:00 04:00")
    assert read(both, zone=CHICAGO) == series("A", "2024-03-10 07:00", [0, 1 + 2, 3])
    feed = read.open(both, zone=CHICAGO)
    list(feed.batches)
    assert "added to the latter" in feed.assumptions[-1]
    blank = PLAIN + "A,2024-03-10 03:00,5\nA,2024-03-10 02:00,\n"
    assert read(blank, zone=CHICAGO) == [("A", "2024-03-10 08:00", 5)]


def test_a_zone_half_an_hour_off_utc(read):
    assert read(night("2024-07-13", "00:00 01:00"), zone="Asia/Kolkata") == series("A", "2024-07-12 18:30", [0, 1])


def test_starts_and_ends_across_both_changes_keep_their_length(read):
    rows = [("A", "2024-03-10", "01:45", "03:00", 4), ("A", "2024-11-03", "01:45", "01:00", 4)]
    assert [kwh for _, _, kwh in read(lines("meter_id,date,start,end,kW", rows), zone=CHICAGO)] == [1, 1]


SHORT, LONG = [n % 5 + 1 for n in range(23)], [n % 5 + 1 for n in range(25)]
DAY_HEADER = "meter_id,date," + ",".join(f"H{n}" for n in range(1, 26))


@pytest.mark.parametrize("cells", [[*SHORT, "", ""], [*SHORT, 0, 0], [*SHORT[:2], "", *SHORT[2:], ""], SHORT])
def test_a_day_row_of_23_hours(read, cells):
    content = lines(DAY_HEADER, [["A", "2024-03-10", *cells]])
    assert read(content, zone=CHICAGO) == series("A", "2024-03-10 06:00", SHORT)


def test_a_day_row_of_25_hours(read):
    expected = series("A", "2024-11-03 05:00", LONG)
    assert read(lines(DAY_HEADER, [["A", "2024-11-03", *LONG]]), zone=CHICAGO) == expected
    repeat_last = "meter_id,date," + ",".join(f"{n:02}:00" for n in range(24)) + ",01:00 DST"
    assert read(lines(repeat_last, [["A", "2024-11-03", *LONG[:2], *LONG[3:], LONG[2]]]), zone=CHICAGO) == expected
    read.refusal(lines(DAY_HEADER, [["A", "2024-11-04", *LONG]]), "more readings than that day", zone=CHICAGO)


@pytest.mark.parametrize(
    ("day", "numbers", "first"),
    [
        ("2024-03-10", range(1, 24), "06:00"),
        ("2024-03-10", [1, 2, *range(4, 25)], "06:00"),
        ("2024-11-03", range(1, 26), "05:00"),
        ("2024-11-03", [1, 2, *range(2, 25)], "05:00"),
    ],
)
def test_numbered_hours_on_days_of_23_and_25(read, day, numbers, first):
    content = lines("meter_id,date,hour_ending,kwh", [("A", day, *pair) for pair in zip(numbers, LONG, strict=False)])
    assert read(content, zone=CHICAGO, batch_rows=4) == series("A", f"{day} {first}", LONG[: len(numbers)])
