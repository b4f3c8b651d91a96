"""cbl inspect"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cbl_assets.cli.arguments import HERE
from cbl_assets.cli.output import plain, print_table, say
from cbl_assets.core.errors import UsageError
from cbl_assets.core.words import counted

if TYPE_CHECKING:
    from cbl_assets.core.programme import Programme

_MOST_SERIES = 20
_A_DAY_OF_COLUMNS = 23


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A feed file.")],
    timezone: Annotated[
        str | None, typer.Option(help="The zone of times without an offset. Default: the programme's.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say how a feed file would be read, and load nothing.

    Mappings come from the cbl.toml of the programme that the file is in, or else of the current folder.
    """
    from cbl_assets.core.clock import check_timezone
    from cbl_assets.pipeline.loading.inspection import inspect_file

    if not file.is_file():
        raise UsageError(f"{file} is not a file.")
    try:
        zone = timezone and check_timezone(timezone)
    except ValueError as error:
        raise UsageError(f"--timezone: {error}") from None
    path = file.absolute()
    found = inspect_file(path, _programme_around(path), zone or None)
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        _print_inspection(found)


def _programme_around(path: Path) -> "Programme | None":
    from cbl_assets.core.programme import Programme

    roots = [parent.parent for parent in path.parent.resolve().joinpath(path.name).parents if parent.name == "feeds"]
    return next((Programme.at(root) for root in (*roots, HERE) if (root / "cbl.toml").is_file()), None)


def _print_inspection(found: dict[str, Any]) -> None:
    series = found["series"]
    if found["kind"] not in ("meter", "weather"):
        say(f"A list of {found['kind']}, with {counted(len(series), 'row')}.")
    else:
        say(f"A {found['kind']} file, read as {found['format']}, with {len(series):,} series.")
    for assumption in found["assumptions"]:
        say(assumption, "  - ")
    if found["columns"]:
        say()
        print_table(["column", "what became of it"], _column_rows(found["columns"]))
    if quarantined := found.get("quarantined"):
        say()
        say(f"A run would quarantine {counted(len(quarantined), 'meter-day')}, and load the rest:")
        for row in quarantined[:_MOST_SERIES]:
            say(f"line {row['line']}, meter {row['meter_id']}, {row['day'] or 'day unknown'}: {row['cause']}", "  - ")
        if remedy := found["remedies"].get(quarantined[0]["cause"]):
            print(plain(remedy))
    if series:
        say()
        rows = (
            [round(value, 3) if isinstance(value, float) else value for value in one.values()]
            for one in series[:_MOST_SERIES]
        )
        print_table(list(series[0]), rows)
    if len(series) > _MOST_SERIES:
        say(f"And {len(series) - _MOST_SERIES:,} more; --json gives them all.")


def _column_rows(columns: list[dict[str, str]]) -> list[tuple[str, str]]:
    """The many columns of a day, or their flags, share a line."""
    headings: dict[str, list[str]] = {}
    for column in columns:
        headings.setdefault(column["use"], []).append(column["heading"])
    rows = []
    for column in columns:
        alike = headings[column["use"]]
        many = f"{alike[0]} to {alike[-1]} ({len(alike)} columns)"
        rows.append((many if len(alike) >= _A_DAY_OF_COLUMNS else column["heading"], column["use"]))
    return list(dict.fromkeys(rows))
