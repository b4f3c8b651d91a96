import gzip
from datetime import date, time

from tests.support.feed_fuzzing import workbook, zipped
from tests.support.feeds import (
    EXAMPLES,
    PLAIN,
)


def test_workbook_sheets_dates_and_lines(read):
    header = ["Meter ID", "Date", "Start time", "kWh"]
    rows = [["Usage"], [], header, [9000000000001, date(2024, 7, 13), time(12), 1.5]]
    book = workbook(about=[["Read me"]], july=rows, more=[header, ["007", date(2024, 7, 13), time(0), "2.5"]])
    assert read(book) == [("007", "2024-07-13 00:00", 2.5), ("9000000000001", "2024-07-13 12:00", 1.5)]
    assert read(book, sheet="more") == [("007", "2024-07-13 00:00", 2.5)]
    read.refusal(book, "no sheet 'june'", sheet="june")
    rounded = workbook(july=[*rows, [10000000000000001, date(2024, 7, 13), time(12), 1]])
    read.refusal(rounded, r"\(sheet july\), line 5.*spreadsheet")


def test_zip_members_are_all_read_and_named(read):
    first = PLAIN + "A,2024-07-13 12:00,1\n"
    assert len(read(zipped({"a.csv": first, "b.csv.gz": gzip.compress(first.replace("A", "B").encode())}))) == 2
    read.refusal(zipped({"a.csv": first, "b.csv": PLAIN + "A,noon,1\n"}), r"feed.csv \(b.csv\), line 2")
    read.refusal(zipped({"a.csv": first, "b.csv": EXAMPLES["plain_weather"][0]}), "Save them apart")
