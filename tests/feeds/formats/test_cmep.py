import pytest

from tests.support.feeds import cmep_record, series

ONE = "202407131300,,2"
GOOD = cmep_record("good", ONE)


def test_flags_and_the_constant(read):
    content = cmep_record("M", "202407131215,,1,,E,2,,N32,0,,R 00 40,4,,R 00 00,5,H1F2A", constant=60, interval=15)
    rows = [(f"{row['interval_start']:%H:%M}", row["kwh"], row["estimated"]) for row in read.rows(content)]
    assert rows == [
        ("12:00", 60, False),
        ("12:15", 120, True),
        ("12:30", None, False),
        ("12:45", 240, True),
        ("13:00", 300, False),
    ]


def test_each_flow_counts_once_and_only_as_interval_electricity(read):
    content = "".join(cmep_record("M", ONE, unit) for unit in ("KWHREG", "KW", "KWH", "GKWH", "NKWH", "KVARH"))
    content += cmep_record("M", "202407131300,,99", kind="SUMMARY,E") + cmep_record("W", ONE, "CF", "OK,W")
    content += "MEPAD01,19970819,S\n" + cmep_record("P", "202407131230,,3", "KW", interval="00000030")
    assert [row[::2] for row in read(content)] == [("M", 2), ("M", -2), ("P", 1.5)]


def test_a_sender_that_keeps_local_time_through_the_repeated_hour(read):
    content = cmep_record("M", "202411030000,,1,202411030100,,2,202411030100,,3,202411030200,,4")
    assert read(content, timezone="America/New_York") == series("M", "2024-11-03 03:00", [1, 2, 3, 4])


@pytest.mark.parametrize(
    "faulty",
    [
        cmep_record("bad", ONE, count=2),
        cmep_record("bad", "202407131300,,x"),
        cmep_record("bad", ONE, "PULSE"),
        cmep_record("bad", ONE, constant=0),
        cmep_record("bad", ONE, interval="01000000"),
        cmep_record("bad", ONE + ",2.02E+11,,2"),
    ],
)
def test_a_faulty_record_is_quarantined_alone(read, faulty):
    assert read.set_aside(faulty + GOOD) == ({"good"}, {("bad", "07-13", 1)})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (GOOD + GOOD[:-4], "line 2.*cut short"),
        (GOOD + GOOD[:30], "line 2.*cut short"),
        (GOOD + "202407131400,,2\n", "wrapped"),
        (cmep_record("M", ONE, "KWHREG"), "no interval readings"),
    ],
)
def test_files_that_are_rejected(read, content, cause):
    read.refusal(content, cause)
