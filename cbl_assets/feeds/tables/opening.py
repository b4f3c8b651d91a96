"""Open a source as a table, whatever its format."""

from collections.abc import Iterator

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.archives import members
from cbl_assets.feeds.files.delimited import Fit, delimited_table
from cbl_assets.feeds.files.parquet import MAGIC, parquet_table
from cbl_assets.feeds.files.source import Source
from cbl_assets.feeds.files.table import Table
from cbl_assets.feeds.values.headings import Headings, Synonyms


def open_table(source: Source, fit: Fit) -> Table:
    return parquet_table(source) if source.head.startswith(MAGIC) else delimited_table(source, fit)


def only_table(
    source: Source, synonyms: Synonyms, required: list[str], columns: type[Headings] = Headings
) -> Iterator[tuple[Source, Table, Headings]]:
    """Yield the one table of an events or meters file, while the archive around it is open."""

    def fit(names: list[str]) -> tuple[bool, int]:
        roles = columns(names, source.mapping, synonyms).roles
        return roles.keys() >= set(required), len(roles)

    found, first = False, None
    for member in members(source):
        table = open_table(member, fit)
        headings = columns(table.headings, source.mapping, synonyms)
        first = first or (headings, table.header_line)
        if member.is_sheet and not fit(table.headings)[0]:
            continue
        if found:
            raise FeedError("The file holds several tables. Keep one, or name a workbook's sheet in its mapping.")
        headings.check(table.header_line, required)
        found = True
        yield member, table, headings
    if first and not found:
        first[0].check(first[1], required)
