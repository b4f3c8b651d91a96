"""What each release stored and printed still holds."""

import csv
import json
import re
import shutil
import tarfile
from dataclasses import dataclass
from pathlib import Path

import dagster as dg
import duckdb
import pytest

from cbl_assets.core.sampling import draws
from tests.releases.surface import definitions, surface
from tests.support.programmes import cbl, query_marts

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))
# Those that hold money, or say what it rests on.
KEPT_MARTS = (
    "ledger",
    "settlements",
    "baselines",
    "closed_changes",
    "releases",
    "resource_settlements",
    "capacity_settlements",
)


def output_of(*arguments):
    result = cbl(*arguments)
    assert result.status == 0, result.output
    return result.output


@dataclass(frozen=True)
class Recorded:
    release: Path
    name: str

    @property
    def printed(self):
        return json.loads((self.release / f"{self.name}.json").read_text())

    def unpack(self, folder):
        with tarfile.open(self.release / f"{self.name}.tar.xz") as archive:
            archive.extractall(folder, filter="data")
        return folder / "programme"


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """Gives the folder of a recorded programme after its first run by this code, made once. Copy it to change it."""
    folders = {}

    def folder_of(recorded):
        if recorded not in folders:
            root = recorded.unpack(tmp_path_factory.mktemp(recorded.name))
            shutil.copy(root / "published/marts.duckdb", root.with_name("released.duckdb"))
            assert "Published" in output_of("run", root)
            folders[recorded] = root
        return folders[recorded]

    return folder_of


def each(name):
    recordings = [Recorded(release, path.stem) for release in RELEASES for path in sorted(release.glob(f"{name}.json"))]
    return pytest.mark.parametrize("recorded", recordings, ids=lambda one: f"{one.release.name}-{one.name}")


def exported(root, name, *arguments):
    output_of("export", root, "--out", root / name, *arguments)
    return (root / name).read_bytes().decode()


@each("*")
def test_the_upgrade_books_nothing_and_keeps_every_row(recorded, upgraded):
    root = upgraded(recorded)
    with duckdb.connect(root.with_name("released.duckdb"), read_only=True) as released:
        released.execute("set timezone = 'UTC'")
        for mart in sorted({name for (name,) in released.execute("show tables").fetchall()}.intersection(KEPT_MARTS)):
            query = f"select {', '.join(released.table(mart).columns)} from {mart} order by all"
            assert query_marts(root, query) == released.execute(query).fetchall(), mart
    assert "Nothing new" in output_of("run", root)


@each("*")
def test_a_batch_is_exported_again_to_the_byte_and_only_the_rest_is_billed(recorded, upgraded, tmp_path):
    root, batches = shutil.copytree(upgraded(recorded), tmp_path / "copy"), recorded.printed["batches"]
    for number, batch in enumerate(batches, 1):
        assert exported(root, f"{number}.csv", "--batch", number) == batch
    files = [*batches, exported(root, "next.csv")]
    billed = [(int(row["entry_id"]),) for file in files for row in csv.DictReader(file.splitlines())]
    assert billed == query_marts(root, "select entry_id from ledger order by entry_id")


@each("*")
def test_explain_gives_every_figure_that_it_gave(recorded, upgraded):
    def figures(text):
        return re.findall(r"-?\d[\d,]*(?:[.:-]\d+)*", text)

    for case in recorded.printed["explained"]:
        text = output_of("explain", upgraded(recorded), "--meter", case["meter"], "--event", case["event"])
        remaining = iter(figures(text))
        assert all(figure in remaining for figure in figures(case["text"])), (text, case["text"])
        assert ("has changed since" in text) == ("has changed since" in case["text"]), text


@each("*")
def test_a_correction_books_what_the_release_booked_for_it(recorded, upgraded, tmp_path):
    root = shutil.copytree(upgraded(recorded), tmp_path / "copy")
    (root / "feeds/meter/late.csv").write_text(recorded.printed["correction"])
    output_of("run", root)
    for query, rows in recorded.printed["corrected"].items():
        assert [" ".join(map(str, row)) for row in query_marts(root, f"{query} order by all")] == rows


@each("pooled")
def test_a_backup_is_restored_whole(recorded, tmp_path):
    root, first_batch = recorded.unpack(tmp_path), recorded.printed["batches"][0]
    shutil.rmtree(root / "warehouse")
    output_of("restore", root, root / "backup.duckdb")
    assert exported(root, "1.csv", "--batch", 1) == first_batch
    text = output_of("explain", root, "--meter", "m01", "--event", "E37")
    assert "A model fitted to" in text and "has changed since" not in text


@each("pooled")
def test_the_seeded_sample_is_drawn_as_it_was(recorded, upgraded):
    """New meters are ranked among stored ones by this number."""
    stored = json.loads(output_of("sql", upgraded(recorded), "from meter_keys", "--warehouse", "--json"))
    assert list(draws([row["meter_id"] for row in stored])) == [row["draw"] for row in stored]


@each("served")
def test_dagster_keeps_its_history_and_its_sensor_carries_on(recorded, upgraded):
    root = upgraded(recorded)
    sensor = definitions(root).resolve_sensor_def("feeds_landed")
    with dg.DagsterInstance.from_config(str(root / "warehouse/dagster")) as instance:
        [started_by_sensor] = instance.get_runs(dg.RunsFilter(tags={"dagster/sensor_name": "feeds_landed"}))
        assert started_by_sensor.is_success and instance.all_logs(started_by_sensor.run_id)
        paid_days = {str(day) for (day,) in query_marts(root, "select distinct starts_at::date from events")}
        assert instance.get_materialized_partitions(dg.AssetKey("ledger")) == paid_days
        [state] = [state for state in instance.all_instigator_state() if state.instigator_name == "feeds_landed"]
        with dg.build_sensor_context(instance=instance, cursor=state.instigator_data.cursor) as context:
            assert [sensor(context) for _ in range(2)][-1].skip_message == "Everything is up to date."


@each("pooled")
def test_every_command_flag_setting_column_and_name_is_still_there(recorded, upgraded):
    released = set((recorded.release / "surface.txt").read_text().splitlines())
    assert sorted(released - surface(output_of, upgraded(recorded))) == []
