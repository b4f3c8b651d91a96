"""cbl init"""

import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from cbl_assets.cli.arguments import HERE, Directory
from cbl_assets.cli.output import say
from cbl_assets.core.errors import UsageError
from cbl_assets.core.folder import Folder

EXAMPLES = ("peak_time_rebate", "saving_session", "gb_network_flexibility", "capacity", "korea_voluntary")


def init(
    directory: Directory = HERE,
    timezone: Annotated[
        str | None, typer.Option(help="The programme's zone, such as Europe/London. Default: UTC, or the example's.")
    ] = None,
    like: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"Start from an example's terms: {', '.join(EXAMPLES)}.")
    ] = None,
) -> None:
    """Write a commented cbl.toml and the feed folders."""
    from cbl_assets.core.clock import check_timezone

    folder = Folder(directory.resolve())
    if folder.settings.exists():
        raise UsageError(f"{folder.settings} exists already, and was left as it is.")
    try:
        check_timezone("UTC" if timezone is None else timezone)
    except ValueError as error:
        raise UsageError(f"--timezone: {error}") from None
    template = _template(like).read_text("utf-8")
    if timezone:
        template = re.sub(r'(?m)^timezone = "[^"]*"', f'timezone = "{timezone}"', template)
    for kind in ("meter", "weather"):
        (folder.feeds / kind).mkdir(parents=True, exist_ok=True)
    folder.settings.write_text(template, "utf-8")
    say(f"Wrote {folder.settings}. Next:")
    if like:
        say(
            "Check its terms against your own. Its first lines say what it leaves out, and the files it needs.", "  1. "
        )
    else:
        say("Set the time zone, interval, holidays, currency and price in it.", "  1. ")
    say(
        "Put readings (meter_id, interval_start, kwh) in feeds/meter/; `cbl inspect FILE` shows how a file reads.",
        "  2. ",
    )
    say("Put the events (event_id, start, end) in feeds/events.csv, and any temperatures in feeds/weather/.", "  3. ")
    say(f"Run `cbl run {shlex.quote(str(directory))}`.", "  4. ")


def _template(like: str | None) -> Path:
    """An example can be named by any words of its name that fit no other, such as "korea"."""
    if like is None:
        return Path(__file__).with_name("cbl.template.toml")
    words = set(re.findall("[a-z]+", like.lower()))
    fitting = [name for name in EXAMPLES if words and words <= set(name.split("_"))]
    if len(fitting) != 1:
        raise UsageError(f"--like: there is no example {like!r}. Choose from {', '.join(EXAMPLES)}.")
    return Path(__file__).with_name("examples") / f"{fitting[0]}.toml"
