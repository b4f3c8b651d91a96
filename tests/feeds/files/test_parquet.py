from datetime import UTC, datetime
from decimal import Decimal

import pyarrow as pa
import pytest

from tests.support.feed_fuzzing import parquet
from tests.support.feeds import (
    NOON,
)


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
