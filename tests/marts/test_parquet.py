"""The Parquet files: parts that are written only when they change, and the single files that are joined from them."""

import io

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cbl_assets.core import atomic
from cbl_assets.marts.parquet_joining import join_parquet
from cbl_assets.marts.uncached_file import writing_uncached
from tests.support.programmes import day, noisy

SCHEMA = pa.schema({"name": pa.string(), "kwh": pa.float64(), "days": pa.list_(pa.int32())})
ROWS = st.fixed_dictionaries(
    {
        "name": st.none() | st.sampled_from(["a", "é", ""]),
        "kwh": st.none() | st.floats(allow_nan=False),
        "days": st.none() | st.lists(st.integers(0, 9), max_size=3),
    }
)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(parts=st.lists(st.lists(ROWS, max_size=30), min_size=1, max_size=20))
def test_joined_files_hold_the_rows_of_their_parts(tmp_path_factory, parts):
    folder = tmp_path_factory.mktemp("parts")
    paths = [folder / f"{number}.parquet" for number in range(len(parts))]
    with duckdb.connect() as connection:
        for path, rows in zip(paths, parts, strict=True):
            connection.from_arrow(pa.Table.from_pylist(rows, SCHEMA)).to_parquet(str(path))
        assert join_parquet(paths, folder / "whole")
        rows = [row for part in parts for row in part]
        assert pq.read_table(folder / "whole").to_pylist() == rows
        # A filter makes DuckDB trust each row group's statistics and Bloom filter.
        found = connection.sql(f"select count(*) from read_parquet('{folder}/whole') where name = 'a'").fetchall()
        assert found == [(sum(row["name"] == "a" for row in rows),)]


@pytest.mark.parametrize("size", [0, 5, 2**22 - 3, 2**23 + 4097])
def test_an_uncached_copy_has_every_byte_whatever_its_length(tmp_path, size):
    content = np.random.default_rng(size).bytes(size)
    with writing_uncached(tmp_path / "copy") as out:
        out.write(b"abc")
        out.copy_from(io.BytesIO(content + b"more"), size)
        assert out.size == size + 3
        with pytest.raises(OSError, match="ended while"):
            out.copy_from(io.BytesIO(), 1)
    assert (tmp_path / "copy").read_bytes() == b"abc" + content


def test_parts_with_other_columns_are_not_joined(tmp_path):
    for name in "ab":
        pq.write_table(pa.table({name: [1]}), tmp_path / name)
    assert not join_parquet([tmp_path / "a", tmp_path / "b"], tmp_path / "whole")


@pytest.mark.parametrize("can_exchange", [True, False])
def test_a_folder_is_replaced_only_if_its_draft_is_finished(tmp_path, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(atomic, "_exchange", lambda *_: False)
    folder = tmp_path / "parquet"
    folder.mkdir()
    for name in ("kept", "changed", "removed"):
        (folder / name).write_text("old")

    def publish(*, fails):
        with atomic.replacing_folder(folder) as draft:
            for name in ("changed", "removed"):
                (draft / name).unlink()
            (draft / "changed").write_text("new")
            if fails:
                raise OSError
        return {path.name: path.read_text() for path in folder.iterdir()}

    with pytest.raises(OSError):
        publish(fails=True)
    assert [path.read_text() for path in folder.iterdir()] == ["old"] * 3
    assert publish(fails=False) == {"kept": "old", "changed": "new"}
    assert list(tmp_path.iterdir()) == [folder]


def assert_files_hold_the_marts(site):
    folder = site.root / "published" / "parquet"
    for mart in ("baselines", "settlements", "resource_settlements", "method_fits", "ledger"):
        rows = site.marts(f"from {mart} order by all")
        for files in (f"{mart}.parquet", f"partitioned/{mart}/*.parquet"):
            assert site.marts(f"from '{folder}/{files}' order by all") == rows
        assert pq.read_table(folder / "partitioned" / mart).num_rows == len(rows)
        # A single file that had to be encoded again would have one row group.
        parts = len(list(folder.glob(f"partitioned/{mart}/*"))) - 1
        assert pq.read_metadata(folder / f"{mart}.parquet").num_row_groups == parts


def test_a_run_writes_only_the_parts_that_it_changes(site, tmp_path):
    def parts():
        return {path: path.stat().st_ino for path in site.root.glob("published/parquet/partitioned/*/event-*")}

    kwh = noisy(8, 31)
    kwh[:, (17, 22, 24), 16:20] *= 0.5
    site.readings(kwh)
    site.events(17, 24, **{"../a'b": f"{day(22)} 16:00,{day(22)} 20:00,,"})
    site.run()
    before = parts()
    # A Saturday is in the look-back of the last two events, but changes neither.
    fixes = [f"m2,{day(24)} 17:00,0.1", f"m2,{day(19)} 17:00,1.5"]
    site.write("meter/fix.csv", ["meter_id,interval_start,kwh", *fixes])
    site.run()
    changed = [path for path, inode in parts().items() if before[path] != inode]
    assert sorted((path.parent.name, path.name[:9]) for path in changed) == [
        ("baselines", "event-E24"),
        ("settlements", "event-E24"),
    ]
    assert_files_hold_the_marts(site)

    assert site.cbl("export", "--out", tmp_path / "batch.csv").status == 0
    site.events(17, 24)
    site.run()
    assert len(parts()) == 4
    assert_files_hold_the_marts(site)

    changed[0].unlink()
    site.run()
    assert_files_hold_the_marts(site)

    site.configure(compute={"join_parquet": False})
    site.run()
    single = {path.stem for path in site.root.glob("published/parquet/*.parquet")}
    assert ("events" in single, "baselines" in single, len(parts())) == (True, False, 4)
    assert "Nothing new." in site.run()
