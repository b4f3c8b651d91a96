"""cbl explain"""

from pathlib import Path
from typing import Annotated

import typer

from cbl_assets.cli.arguments import HERE, Directory
from cbl_assets.cli.output import progress, say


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
