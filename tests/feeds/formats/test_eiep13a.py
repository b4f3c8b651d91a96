from itertools import pairwise

import pytest

from tests.support.feeds import eiep13a, eiep_detail, series

FIRST, SECOND = ("15/07/2024 00:00:01", "15/07/2024 00:30:00"), ("15/07/2024 00:30:00", "15/07/2024 00:59:59")
GOOD = eiep_detail(*FIRST, 1, icp="good")


def test_registers_add_up_though_each_covers_only_its_hours(read):
    content = eiep13a(
        eiep_detail(*FIRST, 1, "N,8"),
        eiep_detail(*SECOND, 2, "D,16"),
        eiep_detail(*SECOND, 0.5, "CN,19", status="ES"),
        eiep_detail(*FIRST, 4, "EG,24", flow="I"),
        eiep_detail("15/07/2024 00:00:01", "15/07/2024 24:00:00", 3.5),
        "DET,,02CD,002,,,,,,,,,,\n",
    )
    assert [(row["kwh"], row["estimated"]) for row in read.rows(content)] == [(1, False), (2.5, True), (-4, False)]


def test_an_interval_without_its_all_day_register_is_a_gap(read):
    content = eiep13a(eiep_detail(*FIRST, 1), eiep_detail(*FIRST, 2, "CN,19"), eiep_detail(*SECOND, 2, "CN,19"))
    assert read(content) == series("01AB", "2024-07-14 12:00", [3, None], 30)


@pytest.mark.parametrize(
    ("day", "times", "clock", "first_utc"),
    [
        ("07/04/2024", "01:30 02:00 02:30 02:00 02:30 03:00 03:30", "", "2024-04-06 12:30"),
        ("29/09/2024", "01:00 01:30 03:00 03:30", "", "2024-09-28 13:00"),
        ("29/09/2024", "01:30 02:00 02:30 03:00", "NZST", "2024-09-28 13:30"),
    ],
)
def test_clock_changes(read, day, times, clock, first_utc):
    periods = list(pairwise(f"{day} {time}:00" for time in times.split()))
    content = eiep13a(*(eiep_detail(*period, kwh, clock=clock) for kwh, period in enumerate(periods)))
    assert read(content) == series("01AB", first_utc, range(len(periods)), 30)
    assert {row["interval_minutes"] for row in read.rows(content)} == {30}


@pytest.mark.parametrize(
    "faulty",
    [
        [eiep_detail(*FIRST, "x")],
        [eiep_detail(*FIRST, 1, flow="Z")],
        [eiep_detail(*FIRST, 1, status="??")],
        [eiep_detail("31/02/2024 00:00:01", FIRST[1], 1)],
        [eiep_detail(*FIRST, 1), eiep_detail(*FIRST, 2)],
    ],
)
def test_a_faulty_day_is_quarantined_alone(read, faulty):
    assert read.set_aside(eiep13a(*faulty, GOOD)) == ({"good"}, {("01AB", "07-14", 2)})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (eiep13a(GOOD, GOOD).removesuffix(GOOD), "after 1 DET records.*counts 2"),
        (eiep13a(GOOD)[:-12], "cut short"),
        (eiep13a(GOOD).replace("ICPCONS", "ICPSUMM"), "summary"),
        (eiep13a(GOOD).replace("1.4", "2.0"), "version '2.0'"),
        (eiep13a(eiep_detail("01/06/2024 00:00:01", "01/07/2024 00:00:00", 300)), "totals"),
    ],
)
def test_files_that_are_rejected(read, content, cause):
    read.refusal(content, cause)
