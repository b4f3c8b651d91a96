import gzip
import json
import subprocess
import sys
from datetime import UTC, date, datetime, time
from decimal import Decimal

import pyarrow as pa
import pytest

from cbl_assets.feeds.inspection import inspect_feed
from tests.support.feed_fuzzing import parquet, workbook, zipped
from tests.support.feeds import (
    EXAMPLES,
    NOON,
    PLAIN,
    green_button,
    nem12_day,
    open_meteo_place,
    reading_type,
    saved,
    series,
    settings_of,
)

E1 = "200,N1,E1B1,1,E1,N1,7,kWh,30,\n"
SAVINGS = {
    "as it is": str.encode,
    "utf-16 and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "BOM and CR": lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
    "cp1252, no last line end": lambda text: text.rstrip("\n").encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "zip": lambda text: zipped({"data/feed.csv": text, "__MACOSX/._feed.csv": b"\0", "README.txt": "hello"}),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", EXAMPLES)
def test_each_format_however_it_is_saved(read, name, saving):
    content, zone, expected = EXAMPLES[name]
    assert read(SAVINGS[saving](content), zone=zone) == expected


@pytest.mark.parametrize("name", EXAMPLES)
def test_batches_change_nothing(read, name):
    content, zone, expected = EXAMPLES[name]
    assert read(content, zone=zone, batch_rows=1) == expected
    assert {len(batch) for batch in read.open(content, zone=zone, batch_rows=1).batches} == {1}


@pytest.mark.parametrize(
    ("column", "values", "expected"),
    [
        ("meter_id", pa.array([7], pa.int16()), ("7", "2024-07-13 12:00", 0.1)),
        ("meter_id", pa.array([9000000000001.0]), ("9000000000001", "2024-07-13 12:00", 0.1)),
        ("meter_id", pa.DictionaryArray.from_arrays([1], ["", "B"]), ("B", "2024-07-13 12:00", 0.1)),
        ("meter_id", pa.array(["007"], pa.large_string()), ("007", "2024-07-13 12:00", 0.1)),
        ("interval_start", pa.array([datetime(2024, 7, 13, 13)], pa.timestamp("ns")), None),
        ("interval_start", pa.array([NOON * 1000], pa.timestamp("ms", "Asia/Tokyo")), None),
        ("interval_start", ["2024-07-13 13:00"], None),
        ("interval_start", [NOON], None),
        ("kwh", pa.array([0.1], pa.float32()), None),
        ("kwh", [Decimal("0.100")], None),
        ("kwh", ["0.1"], None),
        ("kwh", pa.array([200], pa.uint8()), ("A", "2024-07-13 12:00", 200)),
        ("kwh", [float("nan")], ("A", "2024-07-13 12:00", None)),
        ("kwh", pa.nulls(1), ("A", "2024-07-13 12:00", None)),
    ],
)
def test_parquet_column_types(read, column, values, expected):
    columns = {"meter_id": ["A"], "interval_start": [datetime.fromtimestamp(NOON, UTC)], "kwh": [0.1], column: values}
    assert read(parquet(**columns), zone="Europe/London") == [expected or ("A", "2024-07-13 12:00", 0.1)]


def test_parquet_faults(read):
    noon = datetime(2024, 7, 13, 12)
    assert read.refusal(parquet(meter_id=["A", None], interval_start=[noon] * 2, kwh=[1, 2]), "no id").line == 2
    read.refusal(parquet(meter_id=["A", "B"], interval_start=[noon, None], kwh=[1, 2]), "has no date")
    read.refusal(parquet(meter_id=[1e17], interval_start=[noon], kwh=[1]), "digits are lost")
    read.refusal(parquet(meter_id=["A"], interval_start=[noon], kwh=[1])[:-9], "cut short")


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


def test_green_button_follows_links_and_counts_each_time_once(read):
    content = green_button(
        ("55501", reading_type(), [(NOON, 3600, 1000, 8), (NOON + 3600, 3600, 500, 99)]),
        ("55501", reading_type(), [(NOON - 43200, 86400, 1500, 0)]),
        ("55501", reading_type(flow=19, power=3), [(NOON, 3600, 2, 0)]),
        ("55501", reading_type(flow=4), [(NOON, 3600, -1000, 0)]),
        ("55502", reading_type(uom=169), [(NOON, 3600, 7, 0)]),
    )
    rows = [(row["meter_id"], row["channel"], row["kwh"], row["estimated"]) for row in read.rows(content)]
    assert rows == [("55501", "import", 1, True), ("55501", "import", 0.5, False), ("55501", "export", -2, False)]


def test_green_button_ids_and_faults(read):
    content = green_button(("01", reading_type(), [(NOON, 3600, 1, 0)]))
    assert read(content, name="smith.xml")[0][0] == "smith"
    assert read(content, meter_id="M7")[0][0] == "M7"
    read.refusal(content[:-20], "cut short")
    read.refusal(content.replace("<uom>", "<accumulationBehaviour>3</accumulationBehaviour><uom>"), "cumulative")


def test_weather_units_and_stations(read):
    content = "station_id,observed_at,temperature\nS,2024-07-13 12:00,50\n"
    read.refusal(content, "no unit.*temperature_unit")
    assert read(content, temperature_unit="F")[0][2] == 10
    assert read(content.replace("temperature", "Temperature (°F)"))[0][2] == 10
    assert read("station_id,observed_at,temp_c,unit\nS,2024-07-13 12:00,50,°F\n")[0][2] == 10
    assert read.rows(EXAMPLES["plain_weather"][0])[0]["humidity_pct"] == 80
    assert read(EXAMPLES["noaa_isd_lite"][0], name="725300-94846-2024")[0][0] == "725300-94846"
    assert read(json.dumps(open_meteo_place()), station_id="berlin")[0][0] == "berlin"
    assert read.open("time,temp_c,radiation_w_m2\n2024-07-13 12:00,20,800\n").kind == "weather"
    read.refusal('{"hourly": {}}', "Open-Meteo")


def test_open_meteo_csv_for_several_places(read):
    content = (
        "location_id,latitude,longitude,elevation,utc_offset_seconds\n0,1.0,2.0,5,19800\n1,3.0,4.0,5,0\n\n"
        "location_id,time,temperature_2m (°C)\n0,2024-07-13T05:30,30\n1,2024-07-13T00:00,10\n"
    )
    assert read(content) == series("1.0_2.0", "2024-07-13 00:00", [30]) + series("3.0_4.0", "2024-07-13 00:00", [10])


def test_inspection_counts_a_resent_reading_once_and_nets_nothing_away(tmp_path):
    rows = "A,2024-07-13 12:00,1\nA,2024-07-13 12:30,-2\nA,2024-07-13 13:00,\nA,2024-07-13 12:00,4\n"
    assert inspect_feed(saved(tmp_path, PLAIN + rows), timezone=None, settings=settings_of()) == {
        "kind": "meter",
        "format": "csv",
        "assumptions": ["Times have no offset and no time zone was given, so they are read as UTC."],
        "series": [
            {
                "id": "A",
                "interval_minutes": 30,
                "intervals": 2,
                "import_kwh": 4,
                "export_kwh": 2,
                "first_utc": "2024-07-13T12:00:00Z",
                "last_utc": "2024-07-13T12:30:00Z",
            }
        ],
    }


def test_the_later_revision_wins_whatever_its_place(tmp_path):
    content = E1 + nem12_day(20240713, [1] * 48, updated="20240720000000") + nem12_day(20240713, [5] * 48)
    assert (
        inspect_feed(saved(tmp_path, content), timezone="UTC", settings=settings_of())["series"][0]["import_kwh"] == 48
    )


def test_inspection_imports_nothing_slow(tmp_path):
    for name, (content, _, _) in EXAMPLES.items():
        saved(tmp_path, content, name)
    script = (
        "import sys, pathlib; from cbl_assets.feeds.inspection import inspect_feed, FeedSettings\n"
        "for path in pathlib.Path(sys.argv[1]).iterdir(): inspect_feed(path, timezone='UTC', settings=FeedSettings())\n"
        "print({'pandas', 'duckdb'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path], text=True).strip() == "set()"
