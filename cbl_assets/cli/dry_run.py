"""cbl run --dry-run"""

from datetime import date
from decimal import Decimal

from cbl_assets.cli.output import progress, say
from cbl_assets.cli.summary import print_state
from cbl_assets.core.money import format_money
from cbl_assets.core.programme import Programme
from cbl_assets.core.words import counted
from cbl_assets.defs.dry_run import dry_run

_MOST_LISTED = 20


def print_dry_run(programme: Programme, restate: date | None, shown_in_state: tuple[str, ...]) -> bool:
    """Returns whether the run would need attention."""

    def money(amount: Decimal) -> str:
        return format_money(amount, programme.settings.program.currency)

    with progress():
        found = dry_run(programme, restate)
    more = [f"and {len(found.loaded) - _MOST_LISTED:,} more"] if found.loaded[_MOST_LISTED:] else []
    say(", ".join(found.loaded[:_MOST_LISTED] + more) or "nothing", "Would load  ")
    for booking in found.bookings:
        amounts = [f"{money(booking.paid)} to pay"] * bool(booking.paid)
        amounts += [f"{money(booking.taken_back)} to take back"] * bool(booking.taken_back)
        entries = counted(booking.entries, "entry")
        say(
            f"{booking.event_id or 'capacity'}: {' and '.join(amounts)}, in {entries} ({booking.reason})",
            "Would book  ",
        )
    net = sum((booking.paid - booking.taken_back for booking in found.bookings), Decimal())
    say(f"{money(net)} net in all" if found.bookings else "nothing", "Would book  ")
    for finding in found.findings:
        if finding.code not in shown_in_state:
            say(finding.message, "Would alert ")
    say()
    say("After that run:")
    print_state(programme, found.state)
    say("This was a dry run. Nothing was changed or sent.")
    return found.state.needs_attention
