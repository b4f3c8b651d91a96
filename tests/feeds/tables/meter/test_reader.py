import pytest

from cbl_assets.core.errors import FeedError, UsageError
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.core.frozen import parse
from tests.support.feeds import NO_QUARANTINE, PLAIN, lines, series

CLEAN = series("007", "2024-07-13 12:00", [1234.5, -0.25])
ROW = "A,2024-07-13 12:00,1\n"


@pytest.mark.parametrize(
    "content",
    [
        "meter_id;interval_start;kwh\n007;13.07.2024 12:00;1.234,5\n007;13.07.2024 13:00;-0,25\n",
        'sep=,\n"Meter ID" , Interval Start,KWH\n="007", 7/13/24 12:00 PM ,"1,234.5"\n\'007,7/13/24 1 pm,(0.25)\n',
        "Report\nMeter,Date,kWh\n\nkwh\tmeterId\tintervalStart\tnote\n1234.5\t007\t2024-07-13 12:00\n\t\t\t\n"
        '−.25\t007\t2024-07-13 13:00\t"two\nlines"\n',
        PLAIN + "007,2024-07-13 12:00,1234.5,,\n" + PLAIN + "007,2024-07-13 13:00,-0.25\nTotal,,1234.25\nEnd of report",
        "meter_id|interval_end|Energy (k Wh)\n007|2024-07-13 12:59|1234.5\n007|2024-07-13 13:59|-0.25\n",
        "meter_id,date,start,end,Wh\n007,2024-07-13,1200,1300,1234500\n007,2024-07-13,1300,1400,-250\n",
        "meter_id,interval_start,kwh,net_metering,kw\n007,2024-07-13 12:00,1234.5,1,9\n007,2024-07-13 13:00,-.25,1,9\n",
    ],
)
@pytest.mark.parametrize("batch_rows", [1, 1000])
def test_ordinary_ways_of_saving_give_the_clean_result(read, content, batch_rows):
    assert read(content, batch_rows=batch_rows) == CLEAN


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-07-13T12:00:00.000Z",
        "2024-07-13 17:30:00+0530",
        "2024-07-13 08:00-04",
        "2024/7/13 13:00",
        "20240713T120000Z",
        "202407131300",
        "13/07/2024 13:00",
        "13.07.2024 13.00",
        "13-Jul-24 1:00 p.m.",
        '"Saturday, July 13th, 2024 at 1:00 PM"',
        "Sat Jul 13 12:00:00 UTC 2024",
        "2024-07-13 13:00 BST",
        "2024-07-13 14:00 Europe/Paris",
        "2024-07-13 12:59:59.9999",
        "2024-07-12 24:00-12:00",
        "1720872000000",
        "45486.5416667",
    ],
)
def test_spellings_of_one_instant(read, stamp):
    assert read(f"{PLAIN}A,{stamp},1\n", zone="Europe/London") == [("A", "2024-07-13 12:00", 1)]


def test_date_order_comes_from_the_whole_file_or_the_mapping(read):
    ambiguous = PLAIN + "".join(f"M{n},03/04/2025 00:00,1\n" for n in range(2000))
    assert read.refusal(ambiguous, "ambiguous.*date_order").line == 2
    assert read(ambiguous, date_order="mdy")[0][1] == "2025-03-04 00:00"
    assert read(ambiguous + "Z,13/04/2025 00:00,1\n", batch_rows=500)[0][1] == "2025-04-03 00:00"
    assert read.refusal(PLAIN + "A,13/04/2025 00:00,1\nA,04/14/2025 00:00,1\n", "date order").line == 3


def test_a_mark_that_could_group_thousands_needs_the_mapping(read):
    content = PLAIN + 'A,2024-07-13 12:00,"1,234"\n'
    read.refusal(content, "decimal")
    assert [read(content, decimal=mark)[0][2] for mark in ".,"] == [1234, 1.234]
    read.refusal("meter_id;interval_start;kwh\nA;2024-07-13 12:00;987\nA;2024-07-13 13:00;1.234\n", "decimal")


def test_other_code_pages_need_the_mapping(read):
    content = (PLAIN + "Дом,2024-07-13 12:00,1\n").encode("cp1251")
    assert read.refusal(content, "encoding").line == 2
    assert read(content, encoding="cp1251")[0][0] == "Дом"
    assert read((PLAIN + "Größe,2024-07-13 12:00,1\n").encode("cp1252"))[0][0] == "Größe"


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ('"2,31282E+13",2024-07-13 12:00,1\n', "spreadsheet"),
        ("1E+15,2024-07-13 12:00,1\n", "spreadsheet"),
        (" ,2024-07-13 12:00,1\n", "no id"),
        ("A,,1\n", "no date"),
        ("A,2024-02-30 12:00,1\n", "not a date"),
        ("A,2024-07-13 12:00 IST,1\n", "no zone"),
        ("A,2024-07-13 12:00,inf\n", "no possible reading"),
        ("A,2024-07-13 12:00,one\n", "not a number"),
        ("A,2024-07-13 12:00,1,5\n", "4 cells"),
        ('A,2024-07-13 12:00,"1\n', "quote"),
        ("A,2024-07-13 12:0", "cut short"),
        ("A,2024-07-13 12:00,1\0\0\0", "zero bytes"),
    ],
)
@pytest.mark.parametrize("batch_rows", [2, 1000])
def test_a_bad_row_is_named_by_its_line(read, row, cause, batch_rows):
    error = read.refusal(PLAIN + ROW * 5 + "\n" + row, cause, batch_rows=batch_rows, limits=NO_QUARANTINE)
    assert (error.path, error.line) == ("feed.csv", 8)


def test_empty_and_incomplete_files(read):
    assert read(PLAIN) == read(PLAIN.strip()) == []
    read.refusal("", "empty")
    read.refusal(ROW, "No header")
    read.refusal("meter_id,interval_start\nA,2024-07-13 12:00\n", "no kwh column")
    read.refusal("meter_id,kwh\nA,1\n", "no interval_start column")
    read.refusal("meter_id,interval_start,value\n" + ROW, "no unit")
    read.refusal("meter_id,interval_start,kwh,kwh\nA,2024-07-13 12:00,1,2\n", "not clear which")


def test_gaps_are_null_and_zero_is_a_reading(read):
    rows = [("A", f"2024-07-13 1{hour}:00", value) for hour, value in enumerate(["", "NaN", "n/a", "0"])]
    assert [value for _, _, value in read(lines(PLAIN, rows))] == [None, None, None, 0]


def test_import_and_export_rows_are_separate_channels(read):
    rows = [("A", "2024-07-13 12:00", *rest) for rest in ((3000, "Wh", "Import", "A"), (1, "kWh", "EXPORT", "est"))]
    content = lines(
        "meter_id,interval_start,kwh,unit,direction,quality",
        [*rows, ("A", "2024-07-13 12:00", 9, "kVArh", "import", "")],
    )
    found = [(row["channel"], row["kwh"], row["estimated"]) for row in read.rows(content)]
    assert found == [("import", 3, False), ("export", -1, True)]


@pytest.mark.parametrize(
    ("column", "value"), [("unit", "BTU"), ("direction", "up"), ("quality", "7"), ("channel", "2"), ("type", "solar")]
)
def test_a_describing_column_is_understood_or_refused(read, column, value):
    content = f"meter_id,interval_start,kwh,{column}\nA,2024-07-13 12:00,1,{value}\n"
    assert read.refusal(content, column).line == 2
    assert read(content, ignore_columns=[column]) == [("A", "2024-07-13 12:00", 1)]


def test_rows_that_an_unknown_column_tells_apart_do_not_overwrite_each_other(read):
    rows = [("A", "2024-07-13", hour, minute, 1) for hour in range(24) for minute in (0, 30)]
    read.refusal(lines("meter_id,date,hour,half,kwh", rows), "'half' may tell them apart")
    assert read(lines("meter_id,date,hour,minute,kwh", rows)) == series("A", "2024-07-13 00:00", [1] * 48, 30)
    read.refusal(
        lines("interval_start,kwh", [(f"2024-07-13 1{n % 3}:00", 1) for n in range(6)]), "no column gives a meter_id"
    )


def test_starts_and_ends_give_the_same_readings(read):
    values = [1, 3, 2] * 16
    ends = [f"{n // 2 % 24:02}:{n % 2 * 30:02}" for n in range(1, 49)]
    expected = series("A", "2024-07-13 00:00", values, 30)
    same_date = [("A", "2024-07-13", end, value) for end, value in zip(ends, values, strict=True)]
    next_date = [*same_date[:-1], ("A", "2024-07-14", "00:00", values[-1])]
    for rows in (same_date, next_date, same_date[::-1], next_date[::-1]):
        assert read(lines("meter_id,date,end_time,kwh", rows)) == expected
    assert read(lines("meter_id,date,time,kwh", next_date), stamps="end") == expected


def test_power_needs_each_meters_own_interval(read):
    rows = series("A", "2024-07-13 00:00", [4] * 30, 15) + series("B", "2024-07-13 00:00", [4] * 30, 60)
    header = "meter_id,interval_start,kW"
    assert {(name, kwh) for name, _, kwh in read(lines(header, rows), batch_rows=7)} == {("A", 1), ("B", 4)}
    read.refusal(lines(header, rows[:1]), "interval_minutes")
    assert read(lines(header, rows[:1]), interval_minutes=30)[0][2] == 2
    changing = rows[:30] + series("A", "2024-07-14 00:00", [4] * 30, 30)
    assert [kwh for _, _, kwh in read(lines(header, changing))] == [1] * 30 + [2] * 30


@pytest.mark.parametrize("values", [[5000 + 0.7 * n for n in range(8)], [n * n / 10 for n in range(48)]])
@pytest.mark.parametrize("order", [1, -1])
def test_cumulative_registers_are_refused(read, values, order):
    content = lines(PLAIN, series("A", "2024-07-13 00:00", values)[::order])
    read.refusal(content, "cumulative register")
    assert len(read(content, allow_rising=True)) == len(values)


def test_flat_and_briefly_rising_loads_are_no_registers(read):
    rows = series("A", "2024-07-13 00:00", [500] * 72) + series("B", "2024-07-13 00:00", range(1, 13))
    assert len(read(lines(PLAIN, rows))) == 84
    read.refusal("meter_id,interval_start,cumulative_kwh\n" + ROW, "cumulative register")


def test_a_mapping_describes_any_table(read):
    content = "Anlage;Wann;Menge;Rest\n01;03/04/2025 01:00;2000;x\n"
    columns = {"meter_id": "Anlage", "interval_end": "wann", "kwh": "Menge"}
    mapping = {
        "unit": "W",
        "interval_minutes": 15,
        "timezone": "Asia/Kolkata",
        "date_order": "dmy",
        "direction": "export",
    }
    assert read(content, columns=columns, **mapping) == [("01", "2025-04-02 19:15", -0.5)]
    read.refusal(content, "maps kwh to 'Wert'", columns=columns | {"kwh": "Wert"}, **mapping)


@pytest.mark.parametrize("pattern", ["meter/2024/*.csv", "2024/*", "A.csv", "feeds/meter/**/*.csv", "**/2024/a.*"])
def test_patterns(pattern):
    settings = FeedSettings(files=[{"pattern": "*.xml"}, {"pattern": pattern, "unit": "Wh"}])
    assert settings.for_file("meter/2024/a.csv").unit == "Wh"
    assert settings.for_file("weather/b.csv") is None


@pytest.mark.parametrize("wrong", [{"timezone": "Mars"}, {"encoding": "hex"}, {"unit": "BTU"}, {"colums": {}}])
def test_a_wrong_mapping_names_its_key(wrong):
    with pytest.raises(UsageError, match=f"files.{next(iter(wrong))}"):
        parse(FeedSettings, {"files": [{"pattern": "*"} | wrong]})


@pytest.mark.parametrize(
    "heading",
    [
        lambda n: f"{n // 2:02}:{n % 2 * 30:02}",
        lambda n: f"[{(n + 1) // 2:02}:{(n + 1) % 2 * 30:02}]",
        lambda n: f"{(n + 1) // 2 % 24}:{(n + 1) % 2 * 30:02}",
        lambda n: f"{(n // 2 - 1) % 12 + 1}:{n % 2 * 30:02} {'AM' if n < 24 else 'PM'}",
        lambda n: f"{n // 2:02}:{n % 2 * 30:02}-{(n + 1) // 2 % 24:02}:{(n + 1) % 2 * 30:02}",
        lambda n: f"kWh_{(n + 1) // 2:02}{(n + 1) % 2 * 30:02}",
        lambda n: f"hh_{n}",
        lambda n: f"{n + 1}",
    ],
)
def test_a_day_per_row_with_reactive_columns_beside_it(read, heading):
    values = [n % 7 for n in range(48)]
    header = ["Date", *map(heading, range(48)), *(f"kVArh {n + 1}" for n in range(48)), "Total", "Meter"]
    content = lines(",".join(header), [["13/07/2024", *values, *[9] * 48, sum(values), "01"]])
    assert read(content) == series("01", "2024-07-13 00:00", values, 30)


def test_a_day_row_that_runs_past_midnight_is_refused(read):
    header = "meter_id,date," + ",".join(f"{(hour + 6) % 24:02}:00" for hour in range(24))
    read.refusal(lines(header, [["A", "2024-07-13", *[1] * 24]]), "midnight to midnight")


@pytest.mark.parametrize(
    "content",
    [
        "meter_id,interval_start,kwh,day,hour,time_period\nA,2024-07-13 14:00,1,Saturday,14,peak\n",
        "meter_id,timestamp_local,timestamp_utc,kwh\nA,2024-07-13 09:00,2024-07-13 12:00,1\n",
        "Time zone: UTC\n" + PLAIN + ROW,
        "Meter,Start,kWh\nMeter,Timestamp,kWh\nA,2024-07-13 14:00,1\n",
        "Meter,Start Date,End Date,Total kWh\nA,2024-07-01,2024-07-31,55\n" + PLAIN + "A,2024-07-13 14:00,1\n",
        "meter_id,interval_start,tz,kwh\nA,2024-07-13 05:00,PDT,1\n",
    ],
)
def test_titles_and_further_time_columns(read, content):
    assert read(content, zone="Europe/Paris") == [("A", "2024-07-13 12:00", 1)]


def test_a_day_rows_unit_can_stand_in_the_title_or_the_total(read):
    header, row = "meter_id,date," + ",".join(map(str, range(1, 49))), ["A", "2024-07-13", *[2] * 48]
    assert read("Demand in kW\n" + lines(header, [row]))[0][2] == 1
    assert read(lines(header + ",Total (Wh)", [[*row, 96]]))[0][2] == 0.002


def test_daily_totals_are_refused(read):
    read.refusal("meter_id,date,kwh\nA,2024-07-13,9\n", "daily totals")


def test_a_day_row_with_its_columns_reversed(read):
    header = ",".join(f"{hour:02}:00" for hour in range(24, 0, -1)) + ",date,meter_id"
    assert read(lines(header, [[*[1, 2] * 12, "2024-07-13", "A"]])) == series("A", "2024-07-13 00:00", [2, 1] * 12)


def test_a_type_column_can_give_the_direction(read):
    rows = [("A", "2024-07-13 12:00", 1, kind) for kind in ("Electric usage", "Electric export", "Natural gas usage")]
    found = read.rows(lines("meter_id,interval_start,kwh,type", rows))
    assert [(row["channel"], row["kwh"]) for row in found] == [("import", 1), ("export", -1)]


def test_registers_in_a_large_file_sorted_by_time(read):
    rows = [(meter, f"2024-07-13 0{hour}:00", 900 + hour) for hour in range(8) for meter in range(30_000)]
    with pytest.raises(FeedError, match="cumulative register"):
        list(read.open(lines(PLAIN, rows), batch_rows=30_000).batches)
