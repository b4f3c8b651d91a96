"""cbl explain"""

from pathlib import Path
from typing import Annotated

import typer

from cbl_assets.cli.arguments import HERE, Directory, parse_day
from cbl_assets.cli.output import progress, say
from cbl_assets.core.errors import UsageError


def explain(
    directory: Directory = HERE,
    meter: Annotated[str | None, typer.Option(metavar="M", help="The meter's id.")] = None,
    resource: Annotated[str | None, typer.Option(metavar="R", help="Or a resource's id.")] = None,
    event: Annotated[str | None, typer.Option(metavar="E", help="The event's id.")] = None,
    period: Annotated[str | None, typer.Option(metavar="DATE", help="Or a day of a capacity period.")] = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write a statement for the customer.")] = None,
) -> None:
    """Show one payment, step by step."""
    from cbl_assets.cli.story import print_resource_story, print_story
    from cbl_assets.core.programme import Programme
    from cbl_assets.pipeline.explain import tell_story
    from cbl_assets.pipeline.explain_resources import tell_capacity, tell_resource
    from cbl_assets.report.story import ResourceStory, Story
    from cbl_assets.warehouse.database import open_warehouse
    from cbl_assets.warehouse.meters import is_named_resource

    if (meter is None) == (resource is None) or (event is None) == (period is None):
        raise UsageError("Give one of --meter and --resource, and one of --event and --period.")
    programme, payee = Programme.at(directory), meter or resource or ""
    story: Story | ResourceStory
    with progress(), open_warehouse(programme.folder, read_only=True) as warehouse:
        if event is None:
            story = tell_capacity(programme, warehouse, payee, parse_day(period or ""))
        elif resource and is_named_resource(warehouse, resource):
            story = tell_resource(programme, warehouse, resource, event)
        else:
            story = tell_story(programme, warehouse, payee, event)
    print_story(story) if isinstance(story, Story) else print_resource_story(story)
    if html:
        from cbl_assets.report.statement import write_resource_statement, write_statement

        write_statement(story, html) if isinstance(story, Story) else write_resource_statement(story, html)
        say(f"Wrote the customer's statement to {html}")
