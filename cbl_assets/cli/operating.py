"""cbl run, status and alerts"""

from contextlib import nullcontext
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cbl_assets.cli.arguments import HERE, Directory, parse_day
from cbl_assets.cli.output import progress, say, say_labelled
from cbl_assets.core.errors import CblError, UsageError
from cbl_assets.core.folder import Folder
from cbl_assets.core.words import counted

if TYPE_CHECKING:
    from cbl_assets.core.programme import Programme
    from cbl_assets.pipeline.state import State

_SHOWN_IN_STATE = ("file_rejected", "file_held", "day_blocked", "feed_overdue", "unknown_name", "payments_held")


def checked_programme(directory: Path) -> "Programme":
    from cbl_assets.core.programme import Programme
    from cbl_assets.pipeline.terms import check_settings

    programme = Programme.at(directory)
    check_settings(programme)
    return programme


def bring_up_to_date(
    programme: "Programme", *, study: bool = False, restate: date | None = None
) -> tuple["State", list[str] | None]:
    """The state afterwards, and the alerts raised; None for those if there was nothing to do."""
    from cbl_assets.pipeline.planner import steps
    from cbl_assets.pipeline.settings_changes import refuse_unsafe_changes, take_in_settings
    from cbl_assets.pipeline.state import read_state
    from cbl_assets.quality.sidecar import sidecar
    from cbl_assets.warehouse.alerts import alerts_after, last_alert_id
    from cbl_assets.warehouse.database import open_warehouse

    with progress(), open_warehouse(programme.folder) as warehouse:
        refuse_unsafe_changes(programme, warehouse, restate)
        if restate:
            take_in_settings(programme, warehouse, restate)
        step = next(steps(programme, warehouse, study=study), None)
        if step is None and not warehouse.recall("running"):
            return read_state(programme, warehouse), None
        known = last_alert_id(warehouse)
        with sidecar() if step and step.stage in ("feeds", "days") else nullcontext():
            from cbl_assets.defs.catch_up import catch_up
            from cbl_assets.defs.instance import open_instance

            with open_instance(programme.folder) as instance:
                catch_up(programme, warehouse, instance, study=study)
        raised = [alert.message for alert in alerts_after(warehouse, known) if alert.code not in _SHOWN_IN_STATE]
        return read_state(programme, warehouse), raised


def run(
    directory: Directory = HERE,
    study: Annotated[bool, typer.Option("--study", help="Run the study now, due or not.")] = False,
    restate: Annotated[
        str | None, typer.Option(metavar="DATE", help="Apply today's settings to events from this date.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would be loaded, held and booked. Change nothing.")
    ] = False,
) -> None:
    """Load what is new, settle what it touches, and publish.

    Exits with 1 while a file is rejected or held, or a day is blocked; all the rest is still processed.
    """
    from cbl_assets.cli.idle import IdleNote, stamp_of_everything

    folder = Folder.existing(directory)
    stamp = stamp_of_everything(folder)
    if not (study or dry_run or restate is not None) and (note := IdleNote.still_true(folder, stamp)):
        say_labelled(note.lines)
        raise typer.Exit(int(note.needs_attention))

    programme = checked_programme(directory)
    if study and not programme.settings.study.methods:
        raise UsageError("--study has nothing to do while study.methods is empty.")
    restate_from = parse_day(restate) if restate is not None else None
    if dry_run:
        from cbl_assets.cli.dry_run import print_dry_run

        if study:
            raise UsageError("--dry-run runs no study, since a study books nothing. Leave out --study.")
        raise typer.Exit(int(print_dry_run(programme, restate_from, _SHOWN_IN_STATE)))
    raise typer.Exit(int(_run_and_report(programme, stamp, study=study, restate=restate_from)))


def _run_and_report(programme: "Programme", stamp: str, *, study: bool, restate: date | None) -> bool:
    """Returns whether anything needs attention."""
    from cbl_assets.cli.idle import IdleNote
    from cbl_assets.cli.summary import state_lines

    clock, folder = programme.clock, programme.folder
    today, estimated = clock.today(), _estimated_at(programme)
    state, raised = bring_up_to_date(programme, study=study, restate=restate)
    if programme.settings.study.methods and _estimated_at(programme) != estimated:
        from cbl_assets.cli.answer import print_answer

        print_answer(folder)
    lines = list(state_lines(programme, state))
    if raised is None:
        lines.append(("", "Nothing new."))
        day = (clock.day_start(today), clock.day_start(today + timedelta(days=1)))
        IdleNote(stamp, day, lines, state.needs_attention).save(folder)
    else:
        lines += [("Alert", message) for message in raised]
        lines.append(("Published", f"{folder.published}: report.html, marts.duckdb, parquet/"))
    say_labelled(lines)
    return state.needs_attention


def _estimated_at(programme: "Programme") -> int | None:
    """When a study's estimate was last published."""
    path = programme.folder.parquet / "spending.parquet"
    return path.stat().st_mtime_ns if path.exists() else None


def status(directory: Directory = HERE) -> None:
    """Show the programme's state at a glance."""
    from cbl_assets.alerts.review import failure_causes
    from cbl_assets.cli.summary import conclusion, print_state
    from cbl_assets.pipeline.planner import steps
    from cbl_assets.pipeline.state import read_state
    from cbl_assets.warehouse.database import WarehouseBusyError, open_warehouse

    programme = checked_programme(directory)
    if not programme.folder.database.exists():
        say("Nothing has been loaded yet. Put files in feeds/ and run `cbl run`.")
        return
    try:
        with open_warehouse(programme.folder, read_only=True, wait=False) as warehouse:
            state, failures = read_state(programme, warehouse), failure_causes(warehouse)
            print_state(programme, state)
            for cause in failures:
                say(cause, "Failed    ")
            step = next(steps(programme, warehouse), None)
    except WarehouseBusyError:
        say("A run is in progress. The marts of the last one can be queried meanwhile: `cbl sql`.")
        return
    say(conclusion(programme, state, step.stage if step else None))


def alerts(
    directory: Directory = HERE,
    test: Annotated[bool, typer.Option("--test", help="Send a test alert to every channel.")] = False,
    last: Annotated[int | None, typer.Option(metavar="N", min=1, help="List only the latest N.")] = None,
) -> None:
    """List the alerts, or send a test."""
    from cbl_assets.alerts.channels import channels
    from cbl_assets.alerts.delivery import send_unstored
    from cbl_assets.core.programme import Programme
    from cbl_assets.warehouse.alerts import alerts_after
    from cbl_assets.warehouse.database import open_warehouse

    programme = Programme.at(directory)
    if test:
        if not channels(programme):
            raise UsageError("alerts.urls is empty in cbl.toml, so there is nowhere to send a test.")
        with progress():
            if not send_unstored(programme, "info", "test", "This is a test. Alerts from cbl reach this channel."):
                raise CblError("The test did not reach every channel.")
        say(f"Sent a test to {counted(len(channels(programme)), 'channel')}.")
        return
    with progress(), open_warehouse(programme.folder, read_only=True) as warehouse:
        latest = alerts_after(warehouse)[-(last or 0) :]
    for alert in latest:
        waiting = " (not delivered)" if not alert.delivered and programme.settings.alerts.urls else ""
        say(f"{programme.clock.local(alert.raised_at):%Y-%m-%d %H:%M} {alert.severity} {alert.code}{waiting}")
        say(alert.message, "    ")
    if not latest:
        say("No alerts.")
