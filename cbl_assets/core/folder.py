"""Where things are, in a programme's folder and in the package."""

from dataclasses import dataclass
from pathlib import Path

from cbl_assets.core.errors import UsageError


@dataclass(frozen=True)
class Folder:
    root: Path

    @classmethod
    def existing(cls, path: Path | str) -> "Folder":
        folder = cls(Path(path).resolve())
        if not folder.settings.is_file():
            raise UsageError(f"There is no cbl.toml in {folder.root}. Name a programme's folder, or run `cbl init`.")
        return folder

    @property
    def settings(self) -> Path:
        return self.root / "cbl.toml"

    @property
    def feeds(self) -> Path:
        return self.root / "feeds"

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse"

    @property
    def database(self) -> Path:
        return self.warehouse / "cbl.duckdb"

    @property
    def scratch(self) -> Path:
        """Emptied whenever a writer takes the lock."""
        return self.warehouse / "scratch"

    @property
    def dagster_home(self) -> Path:
        return self.warehouse / "dagster"

    @property
    def partition_span(self) -> Path:
        return self.dagster_home / "span.json"

    @property
    def lock_holder(self) -> Path:
        """The id of the Dagster run that has the warehouse's lock."""
        return self.warehouse / "lock_holder"

    @property
    def idle_note(self) -> Path:
        return self.warehouse / "idle.json"

    @property
    def export_journal(self) -> Path:
        return self.root / "export_journal"

    @property
    def published(self) -> Path:
        return self.root / "published"

    @property
    def marts(self) -> Path:
        return self.published / "marts.duckdb"

    @property
    def parquet(self) -> Path:
        return self.published / "parquet"

    @property
    def report(self) -> Path:
        return self.published / "report.html"


def bundled(name: str) -> Path:
    """`sql` or `dagster.yaml`: inside the package when installed from a wheel, else at the top of the checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "_bundled" / name if (package / "_bundled").is_dir() else package.parent / name
