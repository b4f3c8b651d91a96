import gzip
import io
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.reading import open_feed
from tests.support.feed_fuzzing import ANY_FILE, check_readers, parquet, workbook, zipped
from tests.support.feeds import EXAMPLES, NO_QUARANTINE, PLAIN, lines, series

ROWS = "A,2024-07-13 12:00,1\n" * 100


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda content: zipped({"a.csv": content})])
def test_unpacked_size(read, pack):
    read.refusal(pack((PLAIN + ROWS).encode()), "feeds.max_unpacked_gb", limits={"max_unpacked_gb": 1e-6})


def test_parquet_size_goes_by_its_cells(read):
    content = parquet(meter_id=["A"] * 9000, interval_start=["2024-07-13"] * 9000, kwh=[0] * 9000)
    read.refusal(content, "feeds.max_unpacked_gb", limits={"max_unpacked_gb": 1e-4})


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})])
def test_compression_ratio(read, pack):
    content = PLAIN.encode() + (b"A,2024-07-13 12:00," + b"0" * 5000 + b"\n") * 4000
    read.refusal(pack(content), "feeds.max_compression_ratio", limits={"max_compression_ratio": 100})


def test_nested_damaged_and_foreign_archives(read):
    content = gzip.compress((PLAIN + ROWS).encode())
    read.refusal(content[:-10], "cut short")
    read.refusal(zipped({"a.csv": PLAIN})[:-10], "cut short")
    read.refusal(gzip.compress(gzip.compress(gzip.compress(content))), "nested")
    read.refusal(b"\xd0\xcf\x11\xe0 and so on", r"\.xls")


@pytest.mark.parametrize("name", ["green_button", "open_meteo_json", "open_meteo_csv", "noaa_isd"])
def test_documents_read_whole(read, name):
    read.refusal(EXAMPLES[name][0], "feeds.max_document_mb", limits={"max_document_mb": 1e-4})


def test_a_far_off_cell_in_a_workbook(read):
    with zipfile.ZipFile(io.BytesIO(workbook(a=[["x", "y"]]))) as book:
        parts = {name: book.read(name).replace(b'r="B1"', b'r="XFD1048576"') for name in book.namelist()}
    read.refusal(zipped(parts), "feeds.max_document_mb")


def test_xml_entities_and_depth(read):
    read.refusal('<!DOCTYPE feed [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><feed>&b;</feed>', "entities")
    read.refusal("<a>" * 100, "feeds.max_xml_depth")
    read.refusal("[" * 100_000, "nested too deeply")


def test_line_length_and_columns(read):
    assert read.refusal(PLAIN + ROWS + "x" * 2000, "feeds.max_line_kb", limits={"max_line_kb": 1}).line == 102
    read.refusal(PLAIN.strip() + ",x" * 3000, "over 2000 columns")


@pytest.mark.parametrize(
    ("year", "setting"), [(1900, "earliest_date"), (9999, "latest_date"), (2014, "max_stray_days")]
)
@pytest.mark.parametrize("batch_rows", [3, 1000])
def test_a_stray_year_is_set_aside_at_its_line(read, year, setting, batch_rows):
    rows = series("A", "2024-07-13 00:00", [1] * 20)
    rows.insert(7, ("A", f"{year}-07-13 00:00", 1))
    options = {"zone": "Europe/London", "batch_rows": batch_rows}
    ((meter_id, _, line, cause),) = read.quarantined(lines(PLAIN, rows), **options)
    assert (meter_id, line) == ("A", 9) and f"feeds.{setting}" in cause
    assert read.refusal(lines(PLAIN, rows), f"feeds.{setting}", limits=NO_QUARANTINE, **options).line == 9


def test_date_limits_can_be_widened(read):
    content = PLAIN + "A,1985-07-13 00:00,1\nA,2060-07-13 00:00,1\n"
    assert (
        len(read(content, limits={"earliest_date": "1980-01-01", "latest_date": "2070-01-01", "max_stray_days": 30000}))
        == 2
    )
    read.refusal("station_id,observed_at,temp_c\nS,1900-01-01 00:00,1\n", "earliest_date")


def test_what_is_no_file(tmp_path):
    with pytest.raises(FeedError, match="no such file"):
        open_feed(tmp_path / "gone.csv", timezone="UTC")
    with pytest.raises(FeedError, match="not a regular file"):
        open_feed(tmp_path, timezone="UTC")


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=250)
@given(ANY_FILE, st.sampled_from([2, 100_000]))
def test_any_bytes_give_readings_or_a_clear_rejection(tmp_path_factory, content, batch_rows):
    check_readers(tmp_path_factory.getbasetemp(), content, batch_rows)
