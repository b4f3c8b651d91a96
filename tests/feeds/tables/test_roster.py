from datetime import UTC, date, datetime

import pytest

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.tables.roster import SCHEMA, read_roster
from tests.support.feed_fuzzing import parquet
from tests.support.feeds import saved, settings_of

END = datetime(2024, 7, 14, 5, tzinfo=UTC)


@pytest.fixture
def roster(tmp_path):
    return lambda content, **mapping: read_roster(saved(tmp_path, content), settings=settings_of(**mapping))


def test_roster_defaults_and_repeats(roster):
    header = "Meter ID;Role;segment;station_id;enrolled_from;enrolled_to;name\n"
    table = roster(
        header + "007;Control;shop;01;13/01/2024;9999-12-31;x\n;;\nB;;;;;;\n" + header + "B;participant;;;;;y\n"
    )
    assert table.schema == SCHEMA
    assert [tuple(row.values())[:6] for row in table.to_pylist()] == [
        ("007", "control", "shop", "01", date(2024, 1, 13), date(9999, 12, 31)),
        ("B", "participant", None, None, None, None),
    ]
    assert roster("meter_id\n").schema == SCHEMA
    assert roster("Our meters\n\nmeter_id\n1\n02")["meter_id"].to_pylist() == ["1", "02"]


def test_roster_from_parquet(roster):
    content = parquet(
        meter_id=[1, 2], station_id=[7.0, None], enrolled_from=[date(2024, 1, 2), None], enrolled_to=[END, None]
    )
    assert [tuple(row.values())[:6] for row in roster(content).to_pylist()] == [
        ("1", "participant", None, "7", date(2024, 1, 2), date(2024, 7, 14)),
        ("2", "participant", None, None, None, None),
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("meter_id,role\nA,control\nA,participant\n", "line 3.*also on line 2"),
        ("meter_id,enrolled_from,enrolled_to\nA,2024-02-01,\nB,,\nA,,2024-02-01\n", "line 4.*also on line 2"),
        ("meter_id,role\nA,observer\n", "line 2.*participant or control"),
        ("meter_id,role\n,control\n", "line 2.*no id"),
        ("meter_id\n2.31282E+13\n", "line 2.*spreadsheet"),
        ("meter_id,enrolled_from,enrolled_to\nA,2024-02-01,2024-01-31\n", "line 2.*before"),
        ("meter_id,enrolled_from\nA,03/04/2025\n", "date_order"),
        ("meter_id,enroled_from\nA,2024-02-01\n", "looks like enrolled_from"),
        ("meter_id,is_control\nA,1\n", "looks like role"),
        ("name,role\nA,control\n", "no meter_id column"),
    ],
)
def test_a_bad_roster(roster, content, cause):
    with pytest.raises(FeedError, match=cause):
        roster(content)


def test_two_spellings_of_an_accent_are_one_segment(roster):
    assert roster("meter_id,segment\n1,cafe\u0301\n2,caf\u00e9\n")["segment"].to_pylist() == ["café"] * 2
