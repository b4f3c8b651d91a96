"""Files into readings: the ledger of files, precedence, intervals and clock changes."""

import os
import weakref
from datetime import UTC, datetime, timedelta

import duckdb
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cbl_assets.core.folder import Folder
from cbl_assets.warehouse.database import open_warehouse
from tests.support.programmes import Site, day, noisy, shaped

HEADER = "meter_id,interval_start,kwh"


def reported(site, when="2024-04-01 00:00"):
    return site.stored(f"select reported_kwh from readings where meter_id = 'm0' and interval_start = '{when}Z'")[0][0]


def total(site):
    return site.stored("select sum(reported_kwh) from readings")[0][0]


def errors(site):
    return [error for (error,) in site.stored("select error from feed_files where present and error is not null")]


def test_a_later_file_replaces_a_reading_and_never_adds_to_it(site):
    site.readings(shaped(1, 2), "z_first")
    site.write("meter/a_second.csv", [HEADER, "m0,2024-04-01 00:00,7", "m0,2024-04-01 01:00,"])
    site.load()
    assert (reported(site), reported(site, "2024-04-01 01:00")) == (7, 0.51)


def test_files_of_the_same_time_rank_by_name_and_rows_by_position(site):
    for name, values in (("b", (2, 3)), ("a", (1,))):
        os.utime(site.write(f"meter/{name}.csv", [HEADER, *(f"m0,2024-04-01 00:00,{v}" for v in values)]), (9, 9))
    assert reported(site.load()) == 3


def test_a_revision_stamp_outranks_the_files_time(site):
    def nem12(value, updated):
        return [
            "100,NEM12,202404020000,A,B",
            "200,m0,E1,1,E1,N1,1,kWh,30,",
            f"300,20240401,{f'{value},' * 48}A,,,{updated},",
            "900",
        ]

    site.write("meter/revised.csv", nem12(2, "20240405000000"))
    site.write("meter/original_sent_late.csv", nem12(1, "20240402000000"))
    assert reported(site.load()) == 4


def test_a_changed_file_replaces_what_it_gave_and_a_removed_one_takes_nothing(site):
    kwh = shaped(2, 3)
    site.readings(kwh)
    site.write("meter/fix.csv", [HEADER, "m0,2024-04-01 00:00,7"])
    site.load()
    path = site.write("meter/fix.csv", [HEADER, "m0,2024-04-01 01:00,9"])
    site.load()
    assert (reported(site), reported(site, "2024-04-01 01:00")) == (0.5, 9)
    path.unlink()
    site.readings(kwh, days=[0, 1])
    site.load()
    assert site.stored("select max(day) from days") == [(day(1),)]
    corrected = kwh[:, :2].sum() - kwh[0, 0, 1] + 9
    assert total(site) == pytest.approx(corrected)
    (site.root / "feeds/meter/all.csv").unlink()
    assert total(site.load()) == pytest.approx(corrected)


def test_a_file_that_changes_but_keeps_its_size_and_time_is_noticed(site):
    path = site.write("meter/a.csv", [HEADER, "m0,2024-04-01 00:00,1"])
    site.load()
    before = path.stat().st_mtime_ns
    path.write_text(path.read_text().replace(",1", ",2"))
    os.utime(path, ns=(before, before))
    assert reported(site.load()) == 2


def test_a_bad_file_is_rejected_whole_and_the_others_load(site):
    site.readings(shaped(1, 1), "good")
    site.write("meter/bad.csv", [HEADER, "new,2024-04-01 00:00,1", "new,2024-04-01 01:00,many"])
    site.write("meter/.hidden", ["not a feed"])
    site.load()
    [error] = errors(site)
    assert "meter/bad.csv, line 3" in error
    assert "many" in error
    assert site.stored("select meter_id from meter_keys") == [("m0",)]
    site.write("meter/bad.csv", [HEADER, "new,2024-04-01 00:00,1"])
    assert not errors(site.load())


def test_a_file_that_turns_bad_keeps_what_it_gave(site):
    site.readings(shaped(1, 1))
    site.load()
    site.write("meter/all.csv", [HEADER, "m0,yesterday,1"])
    assert errors(site.load())
    assert total(site) == pytest.approx(shaped(1, 1).sum())


@pytest.mark.parametrize(
    ("name", "lines", "cause"),
    [
        ("meter/w.csv", ["station_id,observed_at,temp_c", "s,2024-04-01 00:00,3"], "feeds/weather/"),
        ("event.csv", ["event_id,start,end"], "no feed belongs here"),
        ("meter/daily.csv", [HEADER, *(f"m0,{day(n)} 00:00,9" for n in range(20))], "1440-minute"),
        ("meter/offset.csv", [HEADER, *(f"m0,2024-04-01 {h:02d}:30,1" for h in range(24))], "off the local"),
        (
            "meter/stray.csv",
            [HEADER, *(f"m0,2024-04-01 {h:02d}:0{7 * (h == 5)},1" for h in range(24))],
            "off the local",
        ),
        ("meter/century.csv", [HEADER, "m0,2024-04-01 00:00,1", "m0,9999-01-01 00:00,1"], "9999"),
    ],
)
def test_a_file_that_would_be_misread_is_refused_with_its_cause(site, name, lines, cause):
    site.write(name, lines)
    assert cause in errors(site.load())[0]
    assert site.stored("from days") == []


def test_coarser_readings_name_the_setting_and_load_once_it_is_changed(site):
    site.configure(program={"interval_minutes": 30})
    site.readings(shaped(1, 2))
    assert "program.interval_minutes. Set it to 60" in errors(site.load())[0]
    site.configure(program={"interval_minutes": 60})
    assert total(site.load()) == pytest.approx(shaped(1, 2).sum())


def test_finer_readings_are_summed_and_corrected_one_by_one(site):
    kwh = np.full((1, 2, 96), 0.1)
    kwh[0, 0, 9] = np.nan
    site.readings(kwh)
    site.write("meter/fix.csv", [HEADER, "m0,2024-04-01 00:00,0.7"])
    site.load()
    assert [reported(site, f"2024-04-01 0{hour}:00") for hour in range(3)] == [1.0, 0.4, 0.3]
    # Three of its four quarters are kept as reported, but they are not the hour's load.
    assert site.stored("select reported_kwh, kwh from readings where quality <> 'actual'") == [(0.3, 0.4)]


def test_import_and_export_are_netted_across_files(site):
    def channel(name, kwh, days):
        rows = (f"m0,{day(n)} {h:02d}:00,{kwh},{name}" for n in days for h in range(24))
        site.write(f"meter/{name}.csv", [f"{HEADER},direction", *rows])

    channel("import", 2, [0])
    channel("export", 5, [0, 1])
    site.load()
    # The second day's import has yet to come, and its export alone is not the net load.
    assert (reported(site), reported(site, "2024-04-02 00:00")) == (-3, None)


@pytest.mark.parametrize(("start", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
@pytest.mark.parametrize("minutes", [15, 30, 60])
def test_a_clock_change_day_keeps_every_interval(tmp_path, start, hours, minutes):
    site = Site(tmp_path, program={"timezone": "Europe/London", "interval_minutes": minutes})
    midnight = datetime.fromisoformat(start).replace(tzinfo=UTC) - timedelta(hours=hours == 25)
    starts = [midnight + timedelta(minutes=minutes * n) for n in range(hours * 60 // minutes)]
    site.write("meter/a.csv", [HEADER, *(f"007,{when.isoformat()},{n / 100}" for n, when in enumerate(starts))])
    rows = site.load().stored("from readings order by interval_start")
    assert rows == [("007", when, n / 100, n / 100, "actual") for n, when in enumerate(starts)]


def test_hours_are_local_in_a_zone_half_an_hour_off(tmp_path):
    site = Site(tmp_path, program={"timezone": "Asia/Kolkata"})
    site.readings(np.arange(48.0).reshape(1, 1, 48) / 100)
    assert reported(site.load(), "2024-03-31 19:30") == 0.05


def test_parquet_in_any_row_order_gives_the_same_readings(tmp_path):
    plain, shuffled = Site(tmp_path / "a"), Site(tmp_path / "b")
    source = plain.readings(noisy(5, 20))
    duckdb.sql(f"from '{source}' order by hash(interval_start, meter_id)").write_parquet(
        f"{shuffled.root}/feeds/meter/x"
    )
    assert shuffled.load().stored("from readings order by all") == plain.load().stored("from readings order by all")


@settings(max_examples=8, derandomize=True, deadline=None)
@given(
    st.lists(
        st.lists(st.tuples(st.integers(0, 1), st.integers(0, 95), st.integers(1, 9)), min_size=1, max_size=5),
        max_size=3,
    )
)
def test_the_latest_value_of_each_quarter_hour_wins(tmp_path_factory, corrections):
    site, kwh = Site(tmp_path_factory.mktemp("site")), np.ones((2, 1, 96))
    site.readings(kwh)
    for number, changes in enumerate(corrections):
        site.write(
            f"meter/{number}.csv",
            [HEADER, *(f"m{m},2024-04-01 {q // 4:02d}:{q % 4 * 15:02d},{v}" for m, q, v in changes)],
        )
        for meter, quarter, value in changes:
            kwh[meter, 0, quarter] = value
    rows = site.load().stored("select reported_kwh from readings order by meter_id, interval_start")
    assert [value for (value,) in rows] == kwh.reshape(-1, 4).sum(axis=1).tolist()


def test_rows_appended_in_a_transaction_are_freed_before_it_ends(site):
    keys = np.arange(1000, dtype=np.int32)
    watched = weakref.ref(keys)
    with open_warehouse(Folder(site.root)) as warehouse, warehouse.transaction():
        warehouse.append("stale_meters", pa.table({"meter_key": keys}))
        del keys
        assert watched() is None
        assert warehouse.value("select sum(meter_key) from stale_meters") == 999 * 1000 / 2


def test_many_files_read_in_other_processes_load_as_they_would_here(site, tmp_path, monkeypatch):
    kwh = noisy(4, 3)
    for meter in range(4):
        site.readings(kwh[meter : meter + 1], f"m{meter}", ids=[f"m{meter}"])
    site.write("meter/unclear.csv", ["meter_id,interval_start,usage", f"m1,{day(1)} 10:00,1"])
    twin = site.copy(tmp_path / "twin").load()
    for name, value in (("_MANY_FILES", 2), ("_FILES_PER_CALL", 2), ("threads", lambda: 2)):
        monkeypatch.setattr(f"cbl_assets.pipeline.loading.files.{name}", value)
    with monkeypatch.context() as only_here:
        only_here.delattr("cbl_assets.pipeline.loading.file_reader.open_feed")
        site.load()
    for query in ("from readings order by all", "select path, row_count, error from feed_files order by path"):
        assert site.stored(query) == twin.stored(query)
    assert site.stored("select path from feed_files where error like '%[[feeds.files]]%'") == [("meter/unclear.csv",)]
