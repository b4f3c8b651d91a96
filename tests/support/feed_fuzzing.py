"""Damaged feed files, and the promise that holds for any bytes."""

import gzip
import io
import math
import warnings
import zipfile
from datetime import datetime
from functools import cache

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
from hypothesis import strategies as st

from cbl_assets.core.clock import Clock
from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.feed import METER_COLUMNS, OPTIONAL_METER_COLUMNS, WEATHER_COLUMNS
from cbl_assets.feeds.inspection import inspect_feed
from cbl_assets.feeds.reading import open_feed
from cbl_assets.feeds.tables.events import read_events
from cbl_assets.feeds.tables.roster import read_roster
from tests.support.feeds import EXAMPLES, PLAIN, saved

ZONE = "America/Chicago"
TOKENS = [
    *(mark.encode() for mark in ",;\t|\"'\r\n\0-+.:/ <>&[]{}09é²٣"),
    *(word.encode() for word in ("", "nan", "inf", "1e999", "9" * 25, "24:00", "0001-01-01", "9999-12-31 23:59-12:00")),
    *(word.encode() for word in ("2024-11-03", "2024-03-10", "02:00", "01:00", "kW", "export", "Z", " PM", "Total")),
    *(f",{word}".encode() for word in ("unit", "date", "hour", "interval", "end", "tz", "channel", "time", "quality")),
    b"\xff\xfe",
    b"\xef\xbb\xbf",
]


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def workbook(**sheets):
    book, packed = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(packed)
    return packed.getvalue()


def parquet(**columns):
    packed = io.BytesIO()
    pq.write_table(pa.table(columns), packed)
    return packed.getvalue()


@cache
def seeds():
    texts = [content for content, _, _ in EXAMPLES.values()] + [
        "event_id,start,end,kind,notified_at,price_per_kwh\n"
        "E,2024-07-13 16:00,2024-07-13 18:00,reduce,2024-07-12,0.5\n",
        "id,Event Type,Date,From_Local,From_UTC,To_UTC,cancelled_at,offer,notes\n"
        "7,Down,2024-07-13,12:00,16:00,17:00,,a,hot\n7,Down,2024-07-13,13:00,17:00,18:00,2024-07-12 09:00,a,\n",
        "Start (EDT),Duration (hours),status,tz\n2024-07-13 16:00,2,done,\n2024-07-14 16:00,1.5,Cancelled,UTC\n",
        "date,window,active\n2024-07-13,16:00-18:00,yes\n",
        "date,hour,Air temp,unit,flag,tz,mast\n" + "".join(f"2024-03-10,{n},5{n},°F,ok,,a\n" for n in (0, 1, 3)),
        "meter_id,role,segment,station_id,enrolled_from,enrolled_to\n1,control,a,s,2024-01-01,2024-02-01\n2,,,,,\n",
        PLAIN + "".join(f"A,2024-{day} 0{hour}:00,1\n" for day in ("03-10", "11-03") for hour in (0, 1, 1, 2, 3)),
        "Meter,7\nstart,Bezug kWh,Status\n2024-07-13 12:00,1,OK\n\nMeter,8\nstart,Einspeisung kWh,Status\n"
        "2024-07-13 12:00,2,geschätzt\n",
        "MPR,Serial,Register,timestamp,kW,Factor\n"
        + "".join(
            f"1,K7,{way},2024-07-13 0{n // 2}:{n % 2 * 3}0,1.{n},1\n" for n in range(1, 9) for way in ("E1", "B1")
        ),
        "Year,Month,Day,Hour,Minute,Peak kWh,Off-peak kWh\n2024,7,13,12,0,1,\n2024,7,13,12,30,,2\n",
    ]
    noon = datetime(2024, 7, 13, 12)
    return [text.encode() for text in texts] + [
        gzip.compress(texts[0].encode(), mtime=0),
        zipped({"a.csv": texts[0]}),
        workbook(a=[PLAIN.strip().split(","), ["A", noon, 1.5]]),
        parquet(meter_id=["A"], interval_start=[noon], kwh=[1.5]),
    ]


@st.composite
def damaged_files(draw):
    content = draw(st.sampled_from(seeds()))
    for _ in range(draw(st.integers(1, 4))):
        # Hypothesis favours small integers, which would damage little but the header.
        start = draw(st.integers(0, 10**6)) * 7919 % (len(content) + 1)
        end = start + draw(st.sampled_from([0, 0, 1, 1, 2, 5, 10, 40, 10**6]))
        patch = draw(st.sampled_from(TOKENS) | st.binary(max_size=3) | st.just(content[start:end] * 2))
        content = content[:start] + patch + content[end:]
    return content


ANY_FILE = st.one_of(damaged_files(), damaged_files(), damaged_files(), st.binary(max_size=200))


def check_readers(folder, content, batch_rows):
    """Every reader gives sound data or a clear rejection. Returns how many accepted the file."""
    path, settings = saved(folder, content), FeedSettings()
    readers = (
        lambda: _check_feed(path, batch_rows),
        lambda: read_events(path, clock=Clock(ZONE), settings=settings),
        lambda: read_roster(path, settings=settings).validate(full=True),
    )
    accepted = 0
    for reader in readers:
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                reader()
            accepted += 1
        except FeedError as error:
            if error.__cause__:  # the net that turns a crash into a rejection
                raise error.__cause__ from None
            assert error.path and len(error.cause) < 1500
    return accepted


def _check_feed(path, batch_rows):
    feed = open_feed(path, timezone=ZONE, batch_rows=batch_rows)
    types = METER_COLUMNS | OPTIONAL_METER_COLUMNS if feed.kind == "meter" else WEATHER_COLUMNS
    for batch in feed.batches:
        batch.validate(full=True)
        assert all(field.type == types[field.name] for field in batch.schema)
        assert all(batch[0].to_pylist()) and not batch[1].null_count
        assert all(value is None or math.isfinite(value) for value in batch[2].to_pylist())
    inspect_feed(path, timezone=ZONE, settings=FeedSettings())
