"""What every release keeps: old warehouses open, published columns stay, and other tools can read them."""

import gzip
import os
import shutil
import subprocess
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import pandas as pd
import pytest

from cbl_assets.core.sampling import draws
from cbl_assets.warehouse import schema
from tests.support.programmes import Site, day, query_marts

CHECKOUT = Path(__file__).parents[1]
FORMATS = Path(__file__).with_name("formats")
COLUMNS = "select table_name || '.' || column_name || ' ' || data_type from duckdb_columns() where not internal"


@pytest.mark.parametrize("number", range(1, len(schema.migrations()) + 1))
def test_a_warehouse_of_each_format_opens_whole_and_carries_on(tmp_path, number):
    """Each holds three meters that cut 4 kWh on day 15 (closed, billed) and on day 17, at 0.50."""
    site = Site(tmp_path)
    (tmp_path / "warehouse").mkdir()
    (tmp_path / "warehouse/cbl.duckdb").write_bytes(
        gzip.decompress((FORMATS / f"format_{number}.duckdb.gz").read_bytes())
    )
    site.write("meter/fix.csv", ["meter_id,interval_start,kwh", f"m1,{day(14)} 16:00,6"])
    assert "has changed since" not in site.run()
    assert site.ledger() == [
        *((event, f"m{n}", 2.0, "settled") for event in ("E15", "E17") for n in range(3)),
        ("E17", "m1", 0.5, "late or corrected readings"),
    ]
    assert site.marts("select meter_id, current_amount from closed_changes") == [("m1", Decimal("2.50"))]
    assert "Batch 2: 4 entries" in site.cbl("export", "--out", tmp_path / "next.csv").output
    ids, stored_draws = zip(*site.stored("select meter_id, draw from meter_keys"), strict=True)
    assert tuple(draws(ids)) == stored_draws
    assert set((FORMATS / "mart_columns.txt").read_text().splitlines()) <= {name for (name,) in site.marts(COLUMNS)}


def test_a_duckdb_1_client_opens_the_marts(demo):
    client = CHECKOUT / ".venv" / "duckdb1"
    if not client.is_dir():
        pytest.skip("`make test` installs the DuckDB 1.x client")
    script = """import duckdb, sys
marts = duckdb.connect(sys.argv[1], read_only=True)
for table, comment in marts.sql("select table_name, comment from duckdb_tables()").fetchall():
    assert comment and marts.sql(f"select max(hash(columns(*))) from {table}").fetchall()
print(duckdb.__version__[:2], marts.sql("select sum(amount) from ledger").fetchall()[0][0])"""
    command = [sys.executable, "-c", script, demo / "published/marts.duckdb"]
    output = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(client)}, text=True)
    assert output.split() == ["1.", str(query_marts(demo, "select sum(amount) from settlements")[0][0])]


def test_pandas_reads_every_parquet_file(demo):
    for (table,) in query_marts(demo, "show tables"):
        frame = pd.read_parquet(demo / "published/parquet" / f"{table}.parquet")
        assert [(len(frame),)] == query_marts(demo, f"select count(*) from {table}")


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=CHECKOUT, check=True
    )
    with zipfile.ZipFile(shutil.move(next(tmp_path.glob("*.whl")), tmp_path / "cbl.zip")) as wheel:
        wheel.extractall(tmp_path / "installed")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "installed")}
    for arguments in (["-m", "cbl_assets", "init"], ["-m", "cbl_assets", "run"]):
        subprocess.run([sys.executable, *arguments], cwd=tmp_path, env=environment, check=True)
    script = "from cbl_assets.core.folder import bundled; print(bundled('sql'))"
    assert str(tmp_path) in subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
    )
    assert (tmp_path / "published/report.html").exists()
