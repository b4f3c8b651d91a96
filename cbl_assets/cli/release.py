"""cbl release"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cbl_assets.cli.arguments import folder_and, parse_day
from cbl_assets.cli.output import progress, say
from cbl_assets.core.errors import UsageError
from cbl_assets.core.folder import Folder
from cbl_assets.core.words import counted

if TYPE_CHECKING:
    from cbl_assets.warehouse.database import Warehouse

_NEXT_RUN = "The next `cbl run` settles what that frees."


def release(
    why: Annotated[str, typer.Option(metavar="TEXT", help="The reason, which is recorded.")],
    words: Annotated[list[str] | None, typer.Argument(metavar="[DIR] DAY", help="A day, or FIRST/LAST.")] = None,
    meter: Annotated[str | None, typer.Option(metavar="M", help="Accept this meter's day or payment.")] = None,
    event: Annotated[
        str | None, typer.Option(metavar="E", help="In place of DAY: net the period without this event's held rows.")
    ] = None,
    file: Annotated[
        str | None, typer.Option(metavar="PATH", help="In place of DAY: accept this held or outranked feed file.")
    ] = None,
) -> None:
    """Accept a blocked day, a meter's flagged day or held payment, or a held feed file, as it is."""
    from cbl_assets.pipeline.loading.releases import release_files
    from cbl_assets.pipeline.publishing import republish
    from cbl_assets.warehouse.database import open_warehouse, require_warehouse

    words = words or []
    if file is not None and (meter, event, words[1:]) != (None, None, []):
        raise UsageError("--file takes no DAY, no --event and no --meter. To release several files, name their folder.")
    if event is not None and words[1:]:
        raise UsageError("--event takes the place of DAY. Give one or the other.")
    by_day = file is None and event is None
    if by_day and not words:
        raise UsageError("Say what to release: a DAY, --file PATH or --event E.")
    directory, span = folder_and("DAY", words) if by_day else (Path(*words), "")
    folder = Folder.existing(directory)
    require_warehouse(folder)
    with progress(), open_warehouse(folder) as warehouse:
        if file is not None:
            names = release_files(folder, warehouse, file, why)
            done = f"Released {names[0] if len(names) == 1 else counted(len(names), 'file')}. {_NEXT_RUN}"
        else:
            done = _days(warehouse, span, meter, why) if event is None else _event(warehouse, event, meter, why)
        republish(folder, warehouse)
    say(done)


def _days(warehouse: "Warehouse", span: str, meter: str | None, why: str) -> str:
    from cbl_assets.pipeline.releases import release_days, release_meter
    from cbl_assets.warehouse.payments.closings import closed_through

    first, _, last = span.partition("/")
    days = parse_day(first), parse_day(last or first)
    released = release_days(warehouse, *days, why) if meter is None else release_meter(warehouse, meter, *days, why)
    closed, done = closed_through(warehouse), f"Released {counted(len(released), 'day')} from {released[0]}."
    if closed and released[0] <= closed:
        return f"{done} Events through {closed} are closed, so nothing will be booked for them."
    return f"{done} {_NEXT_RUN}"


def _event(warehouse: "Warehouse", event_id: str, meter: str | None, why: str) -> str:
    from cbl_assets.pipeline.releases import release_event

    meters = release_event(warehouse, event_id, meter, why)
    return f"Event {event_id} is left out of the net of {counted(meters, 'meter')} while it holds them. {_NEXT_RUN}"
