"""cbl sql"""

import csv
import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from decimal import Decimal
from difflib import get_close_matches
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cbl_assets.cli.arguments import folder_and
from cbl_assets.cli.output import print_table
from cbl_assets.core.errors import CblError, UsageError
from cbl_assets.core.folder import Folder, bundled
from cbl_assets.core.spreadsheet import as_text

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_MOST_TABLE_ROWS = 1000


def sql(
    words: Annotated[list[str], typer.Argument(metavar="[DIR] QUERY", help="SQL, a .sql file, or an example's name.")],
    as_csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON array of objects.")] = False,
    warehouse: Annotated[bool, typer.Option("--warehouse", help="Query the private warehouse, read-only.")] = False,
    show: Annotated[bool, typer.Option("--show", help="Print an example's SQL instead of running it.")] = False,
) -> None:
    """Query the published marts.

    `cbl sql "show tables"` lists them, and `cbl sql examples` the queries that can be run by name.
    """
    import duckdb

    if as_csv and as_json:
        raise UsageError("Choose one of --csv and --json.")
    directory, query = folder_and("QUERY", words)
    if query == "examples":
        print_table(("name", "answers"), ((name, text.partition("\n")[0][3:]) for name, text in _examples().items()))
        return
    text = _text_of(query)
    if show:
        print(text.rstrip())
        return
    with _connection(Folder.existing(directory), warehouse) as connection:
        try:
            result = connection.execute(text)
            if result is None or result.description is None:
                raise UsageError("The query is empty.")
            rows = chain.from_iterable(iter(lambda: result.fetchmany(10_000), []))
            write = _print_csv if as_csv else _print_json if as_json else _print_table
            write([column[0] for column in result.description], rows)
        except duckdb.Error as error:
            private = not warehouse and "name readings does not exist" in str(error)
            raise UsageError("`readings` is not a mart. Add --warehouse." if private else str(error)) from None


def _examples() -> dict[str, str]:
    return {path.stem: path.read_text("utf-8") for path in sorted((bundled("sql") / "examples").glob("*.sql"))}


def _text_of(query: str) -> str:
    examples, is_one_word = _examples(), len(query.split()) == 1
    if query.endswith(".sql") and "\n" not in query and (is_one_word or Path(query).is_file()):
        if not Path(query).is_file():
            raise UsageError(f"There is no file {query}. `cbl sql examples` lists the queries that run by name.")
        return Path(query).read_text("utf-8-sig")
    if is_one_word and query not in examples and (near := get_close_matches(query, examples, 1)):
        raise UsageError(f"There is no example {query!r}. Did you mean {near[0]}?")
    return examples.get(query, query)


@contextmanager
def _connection(folder: Folder, private: bool) -> Iterator["DuckDBPyConnection"]:
    """Instants print in the programme's zone."""
    import duckdb

    from cbl_assets.warehouse.engine import connect, literal

    if private:
        from cbl_assets.warehouse.database import open_warehouse

        with open_warehouse(folder, read_only=True) as warehouse:
            warehouse.execute(f"set timezone = {literal((warehouse.recall('settings') or {}).get('timezone', 'UTC'))}")
            yield warehouse.connection
        return
    if not folder.marts.exists():
        raise CblError(f"Nothing is published in {folder.root} yet. Run `cbl run` first.")
    try:
        connection = connect(folder.marts, read_only=True)
    except duckdb.Error as error:
        raise CblError(f"The marts cannot be opened. Other programs must open them read-only. {error}") from None
    with connection:
        connection.execute(
            f"set timezone = {literal(connection.execute('select timezone from programme').fetchall()[0][0])}"
        )
        yield connection


def _print_table(names: list[str], rows: Iterator[tuple]) -> None:
    shown = [
        [_cell(round(value, 6) if isinstance(value, float) else value) for value in row]
        for row in islice(rows, _MOST_TABLE_ROWS)
    ]
    print_table(names, shown)
    if next(rows, None) is not None:
        print(f"Only the first {_MOST_TABLE_ROWS:,} rows are shown. --csv and --json give them all.", file=sys.stderr)


def _print_csv(names: list[str], rows: Iterator[tuple]) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    for row in chain([names], rows):
        writer.writerow(as_text(value) if isinstance(value, str) else _cell(value) for value in row)


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Decimal):
        return f"{value:f}"
    return f"[{', '.join(str(_cell(item)) for item in value)}]" if isinstance(value, list) else value


def _print_json(names: list[str], rows: Iterator[tuple]) -> None:
    print("[", end="")
    for number, row in enumerate(rows):
        print("," * bool(number), _json(dict(zip(names, row, strict=True))), sep="\n", end="")
    print("\n]")


def _json(value: Any) -> str:
    """Money stays a number, with exactly its digits."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(str(name))}: {_json(item)}" for name, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_json, value)) + "]"
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, float) and not math.isfinite(value):
        return "null"
    return json.dumps(value.isoformat() if isinstance(value, date | datetime) else value, default=str)
