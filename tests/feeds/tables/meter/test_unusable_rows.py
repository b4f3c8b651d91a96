"""A fault stays the size of its cause."""

import pytest

from tests.support.feeds import PLAIN, lines, series

HEADER = "meter_id,interval_start,kwh,unit,quality\n"
GOOD = [row for name in "ABC" for row in series(name, "2024-07-13 00:00", [1, 3, 2] * 8)]
ROWS = lines(HEADER, [(*row, "kWh", "A") for row in GOOD]).splitlines(keepends=True)
NOON = "2024-07-13 12:00"


@pytest.mark.parametrize(
    ("row", "meter_id", "start", "cause"),
    [
        (f"X,{NOON},1O,kWh,A", "X", NOON, "'1O' in column 'kwh' is not a number"),
        (f"X,{NOON},1e99,kWh,A", "X", NOON, "no possible reading"),
        (f"X,{NOON},1,BTU,A", "X", NOON, "no unit"),
        (f"X,{NOON},1,kWh,?7", "X", NOON, "no quality flag"),
        (f"X,{NOON},1,5,kWh,A", "X", NOON, "6 cells"),
        ("X,2024-02-30 12:00,1,kWh,A", "X", None, "not a date"),
        ("X,1970-01-01 00:00,1,kWh,A", "X", None, "earliest_date"),
        (f",{NOON},1,kWh,A", "", NOON, "no id"),
    ],
)
@pytest.mark.parametrize("batch_rows", [10, 1000])
def test_a_bad_row_is_set_aside_and_the_rest_is_read(read, row, meter_id, start, cause, batch_rows):
    content = "".join([*ROWS[:30], row + "\n", *ROWS[30:]])
    assert read(content, batch_rows=batch_rows) == GOOD
    (found,) = read.quarantined(content, batch_rows=batch_rows)
    assert found[:3] == (meter_id, start, 31) and cause in found[3]


def test_past_the_share_the_file_is_refused_with_its_first_cause(read):
    content = "".join(ROWS) + "".join(f"X,2024-07-13 {hour:02}:00,1,BTU,A\n" for hour in range(24))
    assert read.refusal(content, "'BTU'.*mapping").line == 74
    assert len(read.quarantined(content, limits={"max_quarantined_share": 0.3})) == 24


@pytest.mark.parametrize(
    ("last", "cause"), [("2.31282E+13,2024-07-13 12:00,1,kWh,A\n", "spreadsheet"), (f"X,{NOON},1,kW,?", "flag")]
)
def test_rounded_ids_and_a_cut_last_line_are_faults_of_the_file(read, last, cause):
    read.refusal("".join(ROWS) + last, cause)


def test_a_line_that_may_be_another_meters_title_is_a_fault_of_the_file(read):
    rows = [f"{start},{kwh}\n" for _, start, kwh in GOOD[:24]]
    read.refusal("".join(["start,kwh\n", *rows[:12], "Anlage 7\n", *rows[12:]]), "'Anlage 7'")


def test_a_bad_midnight_end_belongs_to_the_day_it_closes(read):
    content = lines("meter_id,interval_end,kwh", [*series("A", "2024-07-13 01:00", [1, 2] * 11 + [1, "x"])])
    assert [start[:10] for _, start, _, _ in read.quarantined(content)] == ["2024-07-13"]


def test_one_meter_with_two_series_is_set_aside(read):
    rows = [row for n in range(20) for row in series(f"M{n}", "2024-07-13 00:00", [1, 3, 2] * 8)]
    found = read.quarantined(lines(PLAIN, rows + series("M7", "2024-07-13 00:00", [5] * 24)))
    assert {(name, cause[:11]) for name, _, _, cause in found} == {("M7", "Times recur")}


def test_one_meter_with_no_steady_interval_is_set_aside(read):
    odd = [("X", f"2024-07-13 00:{minute}:07", 1) for minute in (10, 17)]
    assert read(lines("meter_id,interval_start,kW", GOOD + odd)) == GOOD
