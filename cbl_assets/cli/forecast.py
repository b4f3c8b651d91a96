"""cbl forecast"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cbl_assets.cli.arguments import HERE, Directory
from cbl_assets.cli.operating import checked_programme
from cbl_assets.cli.output import progress, say
from cbl_assets.core.errors import UsageError
from cbl_assets.core.words import counted

if TYPE_CHECKING:
    from cbl_assets.pipeline.forecast import Forecast


def forecast(
    event: Annotated[str, typer.Option(metavar="E", help="The event's id.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    directory: Directory = HERE,
) -> None:
    """Before an event: each called meter's baseline, and the reduction to expect."""
    from cbl_assets.pipeline.forecast import forecast_event
    from cbl_assets.warehouse.database import open_warehouse

    programme = checked_programme(directory)
    if out.is_dir() or out.resolve().is_relative_to(programme.folder.feeds):
        raise UsageError(f"--out {out}: give a file name, outside feeds/.")
    with progress(), open_warehouse(programme.folder, read_only=True) as warehouse:
        result = forecast_event(programme, warehouse, event, out.resolve())
    meters, day = counted(result.meters, "meter"), programme.clock.day_of(int(result.event.start.timestamp()))
    say(f"Event {result.event.event_id}, on {day}: {meters}, with a baseline of {result.baseline_kwh:,.2f} kWh.")
    say(_expectation(result))
    if result.approximate:
        say(f"For {counted(result.approximate, 'meter')} the baseline can change on the day: see the column `note`.")
    if result.unserved:
        say(f"Left out, with no baseline: {counted(result.unserved, 'meter')}. The column `note` says why.")
    if result.files_wait:
        say("Some feed files are not loaded yet, and were not used. `cbl run` loads them.")
    say(f"Wrote {out}")


def _expectation(result: "Forecast") -> str:
    kwh, event = result.delivered_kwh, result.event
    if kwh is None:
        return "There is no earlier event of its kind, and a stated baseline does not say what to expect."
    mean_kw = kwh / ((event.end - event.start).total_seconds() / 3600)
    change = "a reduction" if event.direction > 0 else "an increase"
    lead, past = f"Expect {change} of {kwh:,.2f} kWh, a mean of {mean_kw:,.2f} kW", counted(result.past_events, "event")
    if result.margin_kwh is not None:
        low, high = kwh - result.margin_kwh, kwh + result.margin_kwh
        return f"{lead}, with a 90% range of {low:,.2f} to {high:,.2f} kWh from {past} before."
    basis = f"rests on only {past}"
    if result.assumed_share:
        basis = f"assumes {result.assumed_share:.2%} of the baseline (study.load_impact), having no record to go by"
    low, high = sorted((0, 2 * kwh))
    return f"{lead}. That {basis}. No range can be measured yet, so one is assumed: {low:,.2f} to {high:,.2f} kWh."
