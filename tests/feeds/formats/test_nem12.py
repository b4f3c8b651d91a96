import pytest

from tests.support.feeds import (
    nem12_day,
)

E1 = "200,N1,E1B1,1,E1,N1,7,kWh,30,\n"


def test_nem12_channels_and_quality(read):
    content = E1 + nem12_day(20240713, [1] * 48, "V") + "400,1,1,S14,,\n400,2,2,N,,\n400,3,48,A,,\n"
    content += "200,N1,E1B1,2,B1,N1,7,kwh,15\n" + nem12_day(20240713, [2] * 96, "E52")
    content += "200,N1,E1B1,3,Q1,N1,7,kVArh,30\n" + nem12_day(20240713, [9] * 48)
    rows = [(row["channel"], row["kwh"], row["estimated"], row["interval_minutes"]) for row in read.rows(content)]
    assert rows[:3] == [("import:E1", 1, True, 30), ("import:E1", None, False, 30), ("import:E1", 1, False, 30)]
    assert rows[48:] == [("export:B1", -2, True, 15)] * 96


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (E1 + nem12_day(20240713, [1] * 96), "line 2.*has 96 values"),
        (E1 + nem12_day(20240713, [1] * 47), "line 2.*has 47 values"),
        (E1 + nem12_day(20240713, [1] * 48)[:60], "line 2.*cut short"),
        (E1 + nem12_day(20240713, [1] * 48) + "400,1,49,A\n", "line 3.*no range"),
        ("100,NEM13,202407150400,A,B\n", "cumulative"),
    ],
)
def test_nem12_faults(read, content, cause):
    read.refusal(content, cause)


DAY, OTHER = nem12_day(20240713, [1] * 48), E1.replace("N1,E1B1", "N2,E1B1")


@pytest.mark.parametrize(
    ("faulty", "line"),
    [
        (E1 + nem12_day(20240713, [1] * 47), 2),
        (E1 + nem12_day(20240713, ["x"] * 48), 2),
        (E1 + DAY + "400,1,49,A\n", 3),
        (E1.replace("kWh,30", "kWh,7") + DAY, 2),
        (E1.replace("kWh", "kVArh") + DAY, 2),
    ],
)
def test_one_meters_faulty_day_does_not_stop_the_others(read, faulty, line):
    assert read.set_aside(faulty + OTHER + DAY) == ({"N2"}, {("N1", "07-12", line), ("N1", "07-13", line)})


def test_a_record_with_no_date_takes_the_day_that_lacks_its_channel(read):
    later = nem12_day(20240720, [1] * 48)
    content = E1 + DAY + later + E1.replace(",E1,", ",E2,") + DAY + later.replace("20240720", "2024072x")
    assert read.set_aside(content)[1] == {("N1", None, 6), ("N1", "07-19", 6), ("N1", "07-20", 6)}


def test_a_varying_day_is_actual_only_where_a_range_says_so(read):
    content = E1 + nem12_day(20240713, [1] * 48, "V") + "400,1,40,A,,\n"
    assert [row["estimated"] for row in read.rows(content)] == [False] * 40 + [True] * 8


def test_a_wrapped_row_is_joined_only_if_it_makes_a_whole_day(read):
    whole = nem12_day(20240713, [200, 300] * 24)
    wrapped = whole.replace("20240713,", "20240713,\n").replace("300,200,", "300,\n200,", 1)
    assert read(E1 + wrapped) == read(E1 + whole)
    read.refusal(E1 + wrapped.replace("\n200,", "\n", 1), "line 2.*wrapped")
