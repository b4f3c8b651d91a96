"""cbl serve"""

from typing import Annotated

import typer

from cbl_assets.cli.arguments import HERE, Directory
from cbl_assets.cli.operating import checked_programme
from cbl_assets.cli.output import say


def serve(
    directory: Directory = HERE, port: Annotated[int, typer.Option(min=1, max=65535, help="The UI's port.")] = 3000
) -> None:
    """Run Dagster's UI and daemon on loopback, with the feed sensor and the daily schedule on."""
    from cbl_assets.defs.services import run_services

    run_services(
        checked_programme(directory),
        port,
        lambda url: say(f"Dagster's UI is at {url}. It has no login. Ctrl-C stops it."),
    )
    say("Stopped.")
