"""A programme's state in a few lines."""

from collections.abc import Iterator
from datetime import date

from cbl_assets.alerts.findings.names import describe_unknown
from cbl_assets.alerts.holds import describe_blocked, describe_held, describe_pending
from cbl_assets.cli.output import say_labelled
from cbl_assets.core.money import format_money
from cbl_assets.core.programme import Programme
from cbl_assets.core.words import counted
from cbl_assets.pipeline.state import State

_MOST_LISTED = 20


def print_state(programme: Programme, state: State) -> None:
    say_labelled(state_lines(programme, state))


def state_lines(programme: Programme, state: State) -> Iterator[tuple[str, str]]:
    """Each with its label."""
    currency = programme.settings.program.currency
    yield "Readings", _readings(programme, state)
    waiting = f", {state.waiting_events:,} waiting" if state.waiting_events else ""
    closed = f", closed through {state.closed_through}" if state.closed_through else ""
    yield (
        "Events",
        f"{state.events:,} measured{waiting}{closed}" if state.events or waiting else "none in feeds/events.csv",
    )
    if state.payments:
        parts = (
            f"{count:,} {status}" + ("" if status == "held" else f" ({format_money(amount, currency)})")
            for status, (count, amount) in sorted(state.payments.items(), reverse=True)
        )
        for_good = f" ({state.closed_holds:,} of those for good, in closed events)" if state.closed_holds else ""
        yield "Payments", ", ".join(parts) + for_good
    if state.unbilled[0]:
        yield "Unbilled", f"{counted(state.unbilled[0], 'ledger entry')} ({format_money(state.unbilled[1], currency)})"
    if state.exports_wait:
        yield "Billing", state.exports_wait
    if state.study:
        yield "Study", f"as of {state.study[0]}. {state.study[1] or ''}"
    yield from _problems(programme, state)


def _readings(programme: Programme, state: State) -> str:
    if state.span is None:
        return "none yet: put files in feeds/meter/"
    roles = ", ".join(f"{count:,} {role}" for role, count in state.meters.items())
    text = f"{state.span[0]} to {state.span[1]}, {counted(sum(state.meters.values()), 'meter')} ({roles})"
    if state.finished != state.span[1]:
        text += f"; {_pending_days(state.finished, state.span[1])}"
    age = _days_overdue(programme, state)
    return text + (f"; {age:,} days old" if age else "")


def _pending_days(finished: date | None, last: date) -> str:
    if finished is None or (last - finished).days == 1:
        return f"{last} is pending, as the feed has not finished it"
    return f"the days after {finished} are pending, as too few readings have come for them"


def _days_overdue(programme: Programme, state: State) -> int:
    """The age of the readings if that is over the limit, and else 0."""
    age = (programme.clock.today() - (state.finished or state.span[1])).days if state.span else 0
    return age if age > programme.settings.quality.max_age_days else 0


def _problems(programme: Programme, state: State) -> Iterator[tuple[str, str]]:
    currency = programme.settings.program.currency
    crashed = [f"{failed.day}: {'; '.join(sorted(set(failed.details)))}" for failed in state.crashed]
    listed = {
        "Rejected": state.rejected,
        "Blocked": describe_blocked(state.blocked, currency) + crashed,
        "Held": state.held_files + [describe_held(held, currency) for held in state.held],
        "Unknown": [describe_unknown(state.unknown_names)] if state.unknown_names else [],
    }
    for label, problems in listed.items():
        for problem in problems[:_MOST_LISTED]:
            yield label, problem
        if len(problems) > _MOST_LISTED:
            yield label, f"and {len(problems) - _MOST_LISTED:,} more: see the marts feed_files and data_quality"
    if state.quarantined:
        yield "Unusable", f"{counted(state.quarantined, 'meter-day')} in quarantine: see the mart quarantine"
    if state.events_wait_for:
        yield "Waiting", f"No event is settled or restated until {state.events_wait_for}."
    if state.undelivered:
        yield "Alerts", f"{state.undelivered:,} not delivered yet; every run tries again"
    if state.other_terms:
        yield (
            "Settings",
            f"cbl.toml has changed since {counted(len(state.other_terms), 'event')} settled; "
            "those are left as they are. "
            f"`cbl run --restate {state.other_terms[0]}` applies today's settings to them.",
        )
    if state.other_capacity_terms:
        yield (
            "Settings",
            "[capacity] has changed since some periods were settled; those are left as they are. "
            f"`cbl run --restate {state.other_capacity_terms}` applies today's settings to them.",
        )
    if state.pending_restatements:
        yield "Upgrade", describe_pending(state.pending_restatements, currency)


def conclusion(programme: Programme, state: State, next_stage: str | None) -> str:
    """The last line of `cbl status`. It says "Up to date." only when nothing waits for anyone."""
    open_holds = state.payments.get("held", (0,))[0] - state.closed_holds
    counts = {
        "file": (len(state.rejected + state.held_files), "rejected or held"),
        "day": (len(state.blocked) + len(state.crashed), "blocked"),
        "payment": (open_holds, "held"),
        "name": (len(state.unknown_names), "unknown"),
        "amount": (state.pending_restatements.payments if state.pending_restatements else 0, "to restate"),
    }
    problems = [f"{counted(count, thing)} {fault}" for thing, (count, fault) in counts.items() if count]
    if _days_overdue(programme, state):
        problems.append("the meter feed is overdue")
    attention = f"Needs attention: {', '.join(problems)}." if problems else ""
    if next_stage:
        return f"There is work for `cbl run`, starting with: {next_stage}. {attention}".strip()
    return attention or "Up to date."
