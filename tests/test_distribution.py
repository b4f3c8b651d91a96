"""Other tools can read what is published, and the wheel is whole."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from tests.support.programmes import query_marts, shaped

CHECKOUT = Path(__file__).parents[1]


@pytest.fixture
def oldest_client():
    """Reads every value of the marts and Parquet files, runs the example queries, and counts each mart's rows."""
    client = CHECKOUT / ".venv" / "duckdb1"
    if not client.is_dir():
        pytest.skip("`make test` installs the old DuckDB client")
    script = """import duckdb, json, pathlib, sys
assert duckdb.__version__.startswith("1.")
marts, rows = duckdb.connect(f"{sys.argv[1]}/marts.duckdb", read_only=True), {}
for table, comment in marts.sql("select table_name, comment from duckdb_tables()").fetchall():
    sources = table, f"'{sys.argv[1]}/parquet/{table}.parquet'"
    stored, exported = (marts.sql(f"select columns(*)::varchar from {s} order by all").fetchall() for s in sources)
    assert comment and stored == exported, table
    rows[table] = len(stored)
for example in pathlib.Path(sys.argv[2]).glob("*.sql"):
    marts.sql(example.read_text()).fetchall()
print(json.dumps(rows))"""

    def read(root):
        command = [sys.executable, "-c", script, root / "published", CHECKOUT / "sql/examples"]
        return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(client)}))

    return read


def row_counts(root):
    return {
        table: query_marts(root, f"select count(*) from {table}")[0][0] for (table,) in query_marts(root, "show tables")
    }


def test_the_oldest_client_reads_every_mart(demo, oldest_client):
    assert oldest_client(demo) == row_counts(demo)


def test_the_oldest_client_reads_empty_marts_and_columns_of_empty_lists(site, oldest_client):
    site.readings(shaped(2, 2))
    site.events(0)
    site.run()
    assert site.marts("select max(len(assumptions)) from feed_files") == [(0,)]
    assert site.marts("select count(*), coalesce(max(len(reference_days)), 0) from settlements") == [(2, 0)]
    assert oldest_client(site.root) == row_counts(site.root)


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
