"""cbl init"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from cbl_assets.cli.arguments import HERE, Directory
from cbl_assets.cli.output import say
from cbl_assets.core.errors import UsageError
from cbl_assets.core.folder import Folder


def init(
    directory: Directory = HERE,
    timezone: Annotated[str, typer.Option(help="The programme's zone, such as Europe/London.")] = "UTC",
) -> None:
    """Write a commented cbl.toml and the feed folders."""
    from cbl_assets.core.clock import check_timezone

    folder = Folder(directory.resolve())
    if folder.settings.exists():
        raise UsageError(f"{folder.settings} exists already, and was left as it is.")
    try:
        check_timezone(timezone)
    except ValueError as error:
        raise UsageError(f"--timezone: {error}") from None
    for kind in ("meter", "weather"):
        (folder.feeds / kind).mkdir(parents=True, exist_ok=True)
    template = Path(__file__).with_name("cbl.template.toml").read_text("utf-8")
    folder.settings.write_text(template.replace('timezone = "UTC"', f'timezone = "{timezone}"'), "utf-8")
    say(f"Wrote {folder.settings}. Next:")
    say("Set the time zone, interval, holidays, currency and price in it.", "  1. ")
    say(
        "Put readings (meter_id, interval_start, kwh) in feeds/meter/; `cbl inspect FILE` shows how a file reads.",
        "  2. ",
    )
    say("Put the events (event_id, start, end) in feeds/events.csv, and any temperatures in feeds/weather/.", "  3. ")
    say(f"Run `cbl run {shlex.quote(str(directory))}`.", "  4. ")
