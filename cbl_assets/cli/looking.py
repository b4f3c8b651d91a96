"""cbl inspect, methods and explain"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cbl_assets.cli.arguments import HERE, Directory
from cbl_assets.cli.output import print_table, progress, say
from cbl_assets.core.errors import UsageError

if TYPE_CHECKING:
    from cbl_assets.core.programme import Programme

_MOST_SERIES = 20


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A meter or weather file.")],
    timezone: Annotated[
        str | None, typer.Option(help="The zone of times without an offset. Default: the programme's.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Say how a feed file would be read, and load nothing.

    Mappings come from the cbl.toml of the programme that the file is in, or else of the current folder.
    """
    from cbl_assets.core.feed_settings import FeedSettings
    from cbl_assets.core.settings import check_timezone
    from cbl_assets.feeds.inspection import inspect_feed

    if not file.is_file():
        raise UsageError(f"{file} is not a file.")
    try:
        zone = timezone and check_timezone(timezone)
    except ValueError as error:
        raise UsageError(f"--timezone: {error}") from None
    path = file.absolute()
    programme, settings, name = _programme_around(path), FeedSettings(), file.name
    if programme:
        zone, settings = zone or programme.clock.timezone, programme.settings.feeds
        inside = path.parent.resolve() / path.name
        name = (
            inside.relative_to(programme.folder.feeds).as_posix()
            if inside.is_relative_to(programme.folder.feeds)
            else name
        )
    found = inspect_feed(path, timezone=zone, settings=settings, name=name)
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


def methods(
    words: Annotated[list[str] | None, typer.Argument(metavar="[DIR] [NAME]...", help="Only these methods.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the baseline methods, with their sources, needs and settings."""
    from cbl_assets.baselines.registry import NAMES, resolve, source_of
    from cbl_assets.core.programme import Programme

    names = list(words or [])
    directory = Path(names.pop(0)) if names and Path(names[0]).is_dir() else HERE
    variants = Programme.at(directory).settings.methods if (directory / "cbl.toml").is_file() else {}
    auto = {
        "name": "auto",
        "source": "cbl: per segment, the lowest OPI on earlier proxy days",
        "needs": ["history"],
        "settings": {},
    }
    listed: list[dict[str, Any]] = [
        auto
        if name == "auto"
        else {
            "name": name,
            "source": source_of(name, variants),
            "needs": ["history", *resolve(name, variants).needs],
            "settings": resolve(name, variants).model_dump(mode="json", exclude_none=True),
        }
        for name in names or (*NAMES, "auto", *variants)
    ]
    if as_json:
        print(json.dumps(listed, indent=2))
        return
    for method in listed:
        say(method["name"])
        say(method["source"], "  source    ")
        say(", ".join(method["needs"]), "  needs     ")
        say(", ".join(_assignments(method["settings"])) or "baseline.auto_per_cluster, study.methods", "  settings  ")
    if not names:
        say(
            "high_X_of_Y, mid_X_of_Y, low_X_of_Y and last_Y work for any numbers. "
            "Change a setting under [methods.NAME]."
        )


def _assignments(settings: dict[str, Any], prefix: str = "") -> list[str]:
    return [
        line
        for key, value in settings.items()
        for line in (
            _assignments(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else [f"{prefix}{key}={json.dumps(value)}"]
        )
    ]


def explain(
    meter: Annotated[str, typer.Option(metavar="M", help="The meter's id.")],
    event: Annotated[str, typer.Option(metavar="E", help="The event's id.")],
    directory: Directory = HERE,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a statement for the customer.")] = None,
) -> None:
    """Show one payment, step by step."""
    from cbl_assets.cli.story import print_story
    from cbl_assets.core.programme import Programme
    from cbl_assets.pipeline.explain import tell_story
    from cbl_assets.warehouse.database import open_warehouse

    programme = Programme.at(directory)
    with progress(), open_warehouse(programme.folder, read_only=True) as warehouse:
        story = tell_story(programme, warehouse, meter, event)
    print_story(story)
    if html:
        from cbl_assets.report.statement import write_statement

        write_statement(story, html)
        say(f"Wrote the customer's statement to {html}")
