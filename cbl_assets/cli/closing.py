"""cbl close"""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from cbl_assets.cli.arguments import folder_and, parse_day
from cbl_assets.cli.output import progress, say
from cbl_assets.core.money import format_money
from cbl_assets.core.words import counted

if TYPE_CHECKING:
    from cbl_assets.warehouse.payments.closings import Closing


def close(
    words: Annotated[list[str], typer.Argument(metavar="[DIR] DATE", help="The last day to close.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what it would freeze, and leave unpaid.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first, as it does in a terminal.")] = False,
) -> None:
    """Freeze the events up to a date.

    A later change to them raises an alert with the amount, and books nothing. There is no reopening.
    """
    from cbl_assets.core.programme import Programme
    from cbl_assets.pipeline.closing import close_books, plan_closing
    from cbl_assets.pipeline.publishing import republish
    from cbl_assets.warehouse.database import open_warehouse, require_warehouse

    directory, day = folder_and("DATE", words)
    programme, through = Programme.at(directory), parse_day(day)
    currency, asks = programme.settings.program.currency, sys.stdin.isatty() and sys.stdout.isatty() and not yes
    require_warehouse(programme.folder)
    with open_warehouse(programme.folder, read_only=dry_run) as warehouse:
        closing = plan_closing(programme, warehouse, through)
        if dry_run or asks:
            booked = format_money(closing.booked, currency)
            say(f"Closing would freeze {_frozen(closing)} up to {through}, booked at {booked}.")
            _print_losses(closing, currency)
            if dry_run or not typer.confirm("This cannot be undone. Close them?"):
                say("Nothing was closed.")
                raise typer.Exit(int(not dry_run))
        with progress():
            close_books(programme, warehouse, through)
            republish(programme.folder, warehouse)
    held = sum(held.count for held in closing.held)
    say(
        f"Closed {_frozen(closing)} up to {through}."
        + (f" Left held for good: {counted(held, 'payment')}." if held else "")
    )


def _frozen(closing: "Closing") -> str:
    periods = f" and {counted(closing.periods, 'capacity period')}" if closing.periods else ""
    return counted(closing.events, "event") + periods


def _print_losses(closing: "Closing", currency: str) -> None:
    for held in closing.held:
        at_stake = "" if held.at_stake is None else f", {format_money(held.at_stake, currency)} at stake"
        say(f"It would leave unpaid for good {counted(held.count, 'payment')} held for {held.cause}{at_stake}.")
    if not closing.held:
        say("No payment is held.")
    if closing.pending:
        say(
            f"It would leave as booked {counted(closing.pending.payments, 'payment')} that an upgrade changes by "
            f"{format_money(closing.pending.difference, currency)}."
        )
    for path in closing.unusable_files:
        say(f"{path} is rejected or held, so what it holds would never count for them.")
