"""One payment, as text."""

from cbl_assets.cli.output import print_table, say
from cbl_assets.core.money import format_money
from cbl_assets.report.story import ResourceStory, Story


def print_story(story: Story) -> None:
    say(
        f"Meter {story.meter_id}, event {story.event_id}: "
        f"{story.starts_at:%a %Y-%m-%d %H:%M} to {story.ends_at:%a %H:%M %Z}"
    )
    _print_outcome(story)
    for note in filter(None, (story.tuning, *story.notes)):
        say(note)
    _print_baseline(story)
    _heading("Baseline and load, kWh")
    rows = [(f"{one.start:%a %H:%M %Z}", one.baseline_kwh, one.actual_kwh) for one in story.intervals if one.in_event]
    rows.append(("total", story.baseline_kwh, story.actual_kwh))
    print_table(
        ("interval", "baseline", "load", "reduction" if story.direction > 0 else "increase"),
        (_with_delivery(story.direction, *row) for row in rows),
        "  ",
    )
    if story.arithmetic:
        _heading(f"Payment: the {story.rule} rule")
        for step in story.arithmetic:
            say(step, "  ")
    _print_ledger(story)


def print_resource_story(story: ResourceStory) -> None:
    say(f"Resource {story.resource_id}, {story.occasion}")
    _print_outcome(story)
    if story.closed:
        say("It is closed, so later changes to its data are not booked.")
    if story.members:
        _heading("Members, kWh")
        rows = (
            (one.meter_id, *map(_kwh, (one.baseline_kwh, one.actual_kwh, one.delivered_kwh)), one.reason or "")
            for one in story.members
        )
        print_table(("meter", "baseline", "load", "delivered", "held"), rows, "  ")
    if story.arithmetic:
        _heading("Payment")
        for step in story.arithmetic:
            say(step, "  ")
    _print_ledger(story)


def _print_outcome(story: Story | ResourceStory) -> None:
    outcome = story.reason or f"paid to its resource, {story.resource_id}"
    if story.amount is not None:
        outcome = format_money(story.amount, story.currency)
    say(f"{story.status.capitalize()}: {outcome}")


def _heading(text: str) -> None:
    say()
    say(text)


def _kwh(value: float | None) -> str | None:
    return None if value is None else f"{value:.4f}"


def _with_delivery(
    direction: int, label: str, baseline_kwh: float | None, actual_kwh: float | None
) -> tuple[str | None, ...]:
    delivered_kwh = None if baseline_kwh is None or actual_kwh is None else direction * (baseline_kwh - actual_kwh)
    return label, _kwh(baseline_kwh), _kwh(actual_kwh), _kwh(delivered_kwh)


def _print_baseline(story: Story) -> None:
    _heading(f"Baseline: {story.method} ({story.method_source})")
    for step in story.baseline.steps:
        say(step, "  ")
    if story.baseline.days:
        say()
        days = (
            (
                f"{day.day:%a %Y-%m-%d}",
                _kwh(day.window_kwh),
                "used" if day.used else "skipped",
                "" if day.why == "used" else day.why,
            )
            for day in story.baseline.days
        )
        print_table(("day", "kWh in those hours", "", "why"), days, "  ")
    if story.baseline.drivers:
        say()
        print_table(("driver", "kWh"), ((name, f"{kwh:+.4f}") for name, kwh in story.baseline.drivers), "  ")


def _print_ledger(story: Story | ResourceStory) -> None:
    _heading("Ledger")
    if not story.entries:
        is_member = isinstance(story, Story) and story.resource_id
        say("Its resource has the entries: see `cbl explain --resource`." if is_member else "Nothing is booked.", "  ")
        return
    rows = (
        (
            entry.entry_id,
            f"{entry.recorded_at:%Y-%m-%d %H:%M}",
            format_money(entry.amount, story.currency),
            entry.reason,
            entry.batch or "not yet",
        )
        for entry in story.entries
    )
    print_table(("entry", "recorded", "amount", "reason", "billed in batch"), rows, "  ")
