import numpy as np
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from cbl_assets.warehouse.appender import append_all
from cbl_assets.warehouse.columns import to_lists
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import connect
from cbl_assets.warehouse.feeds.meter_keys import MeterKeys


def test_rows_appended_across_row_groups_all_arrive_in_order():
    warehouse, numbers = Warehouse(connect()), np.arange(400_000)
    warehouse.execute("create table t (number bigint, kwh double[], tag varchar)")
    parts = (
        {"t": pa.table({"number": some, "kwh": to_lists(some[:, None] + np.zeros(24), some % 7 > 0)})}
        for some in np.array_split(numbers, 37)
    )
    append_all(warehouse, parts, tag="x")
    wrong = "number <> rowid or tag <> 'x' or kwh[24] is distinct from if(number % 7 > 0, number, null)"
    assert warehouse.rows(f"select count(*), count_if({wrong}) from t") == [(400_000, 0)]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.sampled_from("abcde"), min_size=1, max_size=6), max_size=5))
def test_an_id_keeps_the_key_of_its_first_appearance(batches):
    warehouse, expected = Warehouse(connect()), {}
    warehouse.execute("create table meter_keys (meter_key integer, meter_id varchar, draw bigint)")
    keys = MeterKeys(warehouse)
    for ids in batches:
        assert keys.of(pa.chunked_array([ids])).tolist() == [expected.setdefault(one, len(expected)) for one in ids]
