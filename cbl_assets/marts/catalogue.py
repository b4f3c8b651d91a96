"""The marts: a SQL file each, whose opening comment describes the table. Columns are described in columns.toml."""

import re
import tomllib
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import takewhile

from cbl_assets.core.folder import bundled
from cbl_assets.warehouse.asset_tables import WRITTEN_BY


@dataclass(frozen=True)
class Mart:
    name: str
    query: str

    @property
    def description(self) -> str:
        return " ".join(
            line[2:].strip() for line in takewhile(lambda line: line.startswith("--"), self.query.splitlines())
        )

    @cached_property
    def assets(self) -> list[str]:
        """The assets whose tables it reads."""
        tables = set(re.findall(r"\b(?:from|join)\s+(\w+)", re.sub("--.*", "", self.query)))
        return [asset for asset, written in WRITTEN_BY.items() if tables.intersection(written)]

    def describe(self, column: str) -> str:
        """A name means one thing in every table, unless the table has its own entry."""
        descriptions = _column_descriptions()
        return descriptions.get(self.name, {}).get(column) or descriptions["any"][column]


@cache
def marts() -> tuple[Mart, ...]:
    return tuple(Mart(path.stem, path.read_text("utf-8")) for path in sorted((bundled("sql") / "marts").glob("*.sql")))


@cache
def _column_descriptions() -> dict[str, dict[str, str]]:
    return tomllib.loads((bundled("sql") / "marts" / "columns.toml").read_text("utf-8"))
