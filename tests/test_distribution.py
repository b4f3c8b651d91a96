"""Other tools can read what is published, and the wheel is whole."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from tests.support.programmes import query_marts

CHECKOUT = Path(__file__).parents[1]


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
