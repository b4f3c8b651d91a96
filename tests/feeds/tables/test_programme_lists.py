from datetime import datetime
from decimal import Decimal

import pytest

from cbl_assets.core.clock import Clock
from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.tables.replies import read_replies
from cbl_assets.feeds.tables.roster import read_roster
from cbl_assets.feeds.tables.schedules import read_commitments, read_prices

PRICES, COMMITMENTS = "start,end,price_per_kwh,zone\n", "resource_id,start,end,committed_kw\n"
REPLIES = "event_id,meter_id,reply\n"


def read(tmp_path, reader, text):
    (path := tmp_path / "list.csv").write_text(text)
    clock = {} if reader in (read_replies, read_roster) else {"clock": Clock("Europe/London", 30)}
    return [tuple(row.values()) for row in reader(path, settings=FeedSettings(), **clock).to_pylist()]


def at(text):
    return int(datetime.fromisoformat(text + "Z").timestamp())


def test_prices_as_a_spreadsheet_saves_them(tmp_path):
    text = (
        "Prices for July\n\nDate;Start time;End time;Price (£/MWh);Zone\n"
        "14.07.2025;23:30;00:00;-12,50;007\n14.07.2025;23:30;00:00;-12,50;007\n;;;;\n14.07.2025;23:00;00:00;300;\n"
    )
    assert read(tmp_path, read_prices, text) == [
        ("007", None, at("2025-07-14T22:30"), at("2025-07-14T23:00"), Decimal("-0.0125")),
        (None, None, at("2025-07-14T22:00"), at("2025-07-14T23:00"), Decimal("0.3")),
    ]


def test_commitments_by_the_day_and_in_megawatts(tmp_path):
    text = (
        "Resource,Start,End,Committed MW,Price per kW\nR1,2025-07-01,2025-08-01,1.1,\nR2,2025-07-01,2025-08-01,0,$18\n"
    )
    span = at("2025-06-30T23:00"), at("2025-07-31T23:00")
    assert read(tmp_path, read_commitments, text) == [("R1", *span, 1100, None), ("R2", *span, 0, 18)]


def test_replies_in_any_spelling_count_once(tmp_path):
    text = f"{REPLIES}E1,007, In \nE1,007,opt-in\n,,\n{REPLIES}E1,8,OUT\nE1,9,\n"
    assert read(tmp_path, read_replies, text) == [("E1", "007", True), ("E1", "8", False)]


def test_a_meter_marked_as_having_no_resource_has_none(tmp_path):
    rows = read(tmp_path, read_roster, "meter_id,zone,resource_id,replaces\na,NA,N/A,-\nb,,R,a\n")
    assert [row[-4:] for row in rows] == [("NA", None, None, None), (None, "R", None, "a")]


@pytest.mark.parametrize(("reader", "header"), [(read_prices, PRICES), (read_replies, REPLIES)])
def test_a_header_alone_is_an_empty_list(tmp_path, reader, header):
    assert read(tmp_path, reader, header) == []


@pytest.mark.parametrize(
    ("reader", "text", "words"),
    [
        (
            read_prices,
            f"{PRICES}2025-07-14 16:00,2025-07-14 18:00,1,N\n2025-07-14 17:00,2025-07-14 19:00,2,N",
            "line 3: This price for zone 'N' overlaps that on line 2, from 2025-07-14 17:00",
        ),
        (read_prices, f"{PRICES}2025-07-14 16:00,2025-07-14 18:00,,", "line 2: .* gives no price_per_kwh"),
        (read_prices, f"{PRICES}2025-07-14 16:00,2025-07-14 16:59,1,", "off the 30-minute grid"),
        (read_prices, "start,end,price\n2025-07-14 16:00,2025-07-14 18:00,1", "no price_per_kwh column"),
        (read_prices, "start,end,price_per_kwh,region\n2025-07-14 16:00,2025-07-14 18:00,1,N", "looks like zone"),
        (read_commitments, f"{COMMITMENTS}R,2025-07-01,2025-08-01,5\nR,2025-07-31,2025-09-01,5", "'R' overlaps"),
        (read_commitments, f"{COMMITMENTS}R,2025-07-01,2025-08-01,-5", "is negative"),
        (read_commitments, f"{COMMITMENTS},2025-07-01,2025-08-01,5", "gives no resource_id"),
        (read_roster, "meter_id,resource_id\na,\nb,a", "line 3: 'a' in column resource_id is also a meter"),
        (read_roster, "meter_id,replaces\na,a", "is the meter's own id"),
        (read_replies, f"{REPLIES}E1,a,in\nE1,a,out", "line 3: Meter 'a' replies both in and out"),
        (read_replies, f"{REPLIES}E1,a,* see note", "is no reply"),
        (read_replies, f"{REPLIES}E1,a,maybe", "'maybe' in column 'reply' is no reply"),
    ],
)
def test_a_doubtful_list_is_refused_with_its_cause(tmp_path, reader, text, words):
    with pytest.raises(FeedError, match=words):
        read(tmp_path, reader, text + "\n")
