"""Which feed files are new or changed since they were last looked at, or must be read in another way now."""

from functools import cache

from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import fingerprint
from cbl_assets.pipeline.loading.listing import FeedFile, feed_files
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.files import read_records

# Raise this in a release whose readers can take the same file differently. Loaded files are then checked once.
READER_VERSION = 2


def reader_hash(programme: Programme, file: FeedFile, *, rejected: bool) -> str:
    """The settings that bear on a file. A rejected one is tried again when any feed setting or the release changes."""
    program, feeds = programme.settings.program, programme.settings.feeds
    grid = (program.timezone, program.interval_minutes)
    if not rejected:
        return fingerprint(grid, feeds.for_file(file.name))
    # Whether events may overlap depends on it.
    participation = programme.settings.settlement.participation
    return fingerprint(grid, feeds, participation, READER_VERSION, _release())


@cache
def _release() -> str:
    from importlib.metadata import version

    return version("cbl-assets")


def changes(
    programme: Programme, warehouse: Warehouse, files: list[FeedFile] | None = None
) -> tuple[list[FeedFile], list[str]]:
    """The files that may hold something new, and the names of those that have gone."""
    known = {name: record for name, record in read_records(warehouse).items() if record.present}
    files = feed_files(programme.folder) if files is None else files

    def unchanged(file: FeedFile) -> bool:
        seen = known.get(file.name)
        if seen is None or seen.stamp != file.stamp or (not seen.error and seen.reader_version != READER_VERSION):
            return False
        return seen.reader_hash == reader_hash(programme, file, rejected=seen.error is not None)

    return [file for file in files if not unchanged(file)], sorted(known.keys() - {file.name for file in files})
