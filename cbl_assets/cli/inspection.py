"""cbl inspect"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cbl_assets.cli.arguments import HERE
from cbl_assets.cli.output import print_table, say
from cbl_assets.core.errors import FeedError, UsageError
from cbl_assets.core.words import counted

if TYPE_CHECKING:
    from cbl_assets.core.programme import Programme

_MOST_SERIES = 20
_FINEST_MINUTES = 15  # outside a programme, events may lie on any grid that one could have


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
    from cbl_assets.core.clock import Clock, check_timezone
    from cbl_assets.core.feed_settings import FeedSettings
    from cbl_assets.feeds.inspection import inspect_feed, inspect_list

    if not file.is_file():
        raise UsageError(f"{file} is not a file.")
    try:
        zone = timezone and check_timezone(timezone)
    except ValueError as error:
        raise UsageError(f"--timezone: {error}") from None
    path = file.absolute()
    programme, settings, name, minutes = _programme_around(path), FeedSettings(), file.name, _FINEST_MINUTES
    if programme:
        zone, settings = zone or programme.clock.timezone, programme.settings.feeds
        inside, minutes = path.parent.resolve() / path.name, programme.clock.interval_minutes
        if inside.is_relative_to(programme.folder.feeds):
            name = inside.relative_to(programme.folder.feeds).as_posix()
    try:
        found = inspect_feed(path, timezone=zone, settings=settings, name=name)
    except FeedError:
        from cbl_assets.pipeline.loading.listing import kind_of

        kind = kind_of(name)
        if kind not in ("events", "meters"):
            raise
        found = inspect_list(path, kind, clock=Clock(zone or "UTC", minutes), settings=settings, name=name)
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
    if found["kind"] in ("events", "meters"):
        say(f"A list of {found['kind']}, with {counted(len(series), 'row')}.")
    else:
        say(f"A {found['kind']} file, read as {found['format']}, with {len(series):,} series.")
    for assumption in found["assumptions"]:
        say(assumption, "  - ")
    if series:
        say()
        rows = (
            [round(value, 3) if isinstance(value, float) else value for value in one.values()]
            for one in series[:_MOST_SERIES]
        )
        print_table(list(series[0]), rows)
    if len(series) > _MOST_SERIES:
        say(f"And {len(series) - _MOST_SERIES:,} more; --json gives them all.")
