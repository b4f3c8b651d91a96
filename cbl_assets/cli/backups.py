"""cbl backup, restore and reconcile"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cbl_assets.cli.arguments import HERE, Directory, folder_and
from cbl_assets.cli.output import progress, say
from cbl_assets.core.errors import CblError, UsageError
from cbl_assets.core.folder import Folder
from cbl_assets.core.money import format_money
from cbl_assets.core.words import counted

if TYPE_CHECKING:
    from cbl_assets.warehouse.database import Warehouse


def backup(
    directory: Directory = HERE,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: DIR/backups/cbl-TIME.duckdb.")] = None,
) -> None:
    """Copy the warehouse, with its ledger, to one file."""
    from cbl_assets.warehouse.backup import back_up, timestamp

    folder = Folder.existing(directory)
    if out is None or out.is_dir():
        out = (out or folder.root / "backups") / f"cbl-{timestamp()}.duckdb"
    out = out.resolve()
    with progress():
        entries = back_up(folder, out)
    say(f"Backed up the warehouse, with {counted(entries, 'ledger entry')}, to {out}")


def restore(
    words: Annotated[list[str], typer.Argument(metavar="[DIR] FILE", help="A file from `cbl backup`.")],
    replace: Annotated[bool, typer.Option("--replace", help="Set aside the warehouse that is there.")] = False,
) -> None:
    """Bring back a backup. What was exported since is not billed again."""
    from cbl_assets.pipeline.publishing import republish
    from cbl_assets.warehouse.backup import restore as restore_backup
    from cbl_assets.warehouse.database import open_warehouse
    from cbl_assets.warehouse.payments.reconciliation import take_in_journal_if_usable, why_journal_is_wanting

    directory, file = folder_and("FILE", words)
    folder = Folder.existing(directory)
    with progress():
        kept = restore_backup(folder, Path(file), replace=replace)
        with open_warehouse(folder) as warehouse:
            take_in_journal_if_usable(folder, warehouse)
            republish(folder, warehouse)
            waiting = why_journal_is_wanting(folder, warehouse)
    if kept:
        say(f"The warehouse that was there is kept as {kept}")
    say("Restored. Run `cbl run` to catch up. Give again any release, restatement or closing made after the backup.")
    if waiting:
        say(waiting)


def reconcile(
    directory: Directory = HERE,
    sent: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", exists=True, help="A batch that billing has, or a folder of them. Repeatable."),
    ] = None,
    none_sent: Annotated[bool, typer.Option("--none-sent", help="Billing has no batch unknown here.")] = False,
    take_back: Annotated[bool, typer.Option("--take-back", help="Reverse billed events that are unknown.")] = False,
    keep: Annotated[bool, typer.Option("--keep", help="Let billed events that are unknown stand.")] = False,
) -> None:
    """After a restore, say what billing has received, so that exports can go on."""
    from cbl_assets.pipeline.publishing import republish
    from cbl_assets.warehouse.database import open_warehouse, require_warehouse
    from cbl_assets.warehouse.payments.reconciliation import resolve_unknown_events, take_in_files, why_exports_wait

    if [bool(sent), none_sent, take_back, keep].count(True) != 1:
        raise UsageError("Give one of --sent, --none-sent, --take-back and --keep. `cbl status` says if any is needed.")
    folder = Folder.existing(directory)
    require_warehouse(folder)
    with progress(), open_warehouse(folder) as warehouse:
        if not warehouse.recall("settings"):
            raise CblError("Nothing has been settled yet. Run `cbl run` first.")
        currency = warehouse.recall("settings")["currency"]
        if take_back or keep:
            _require_caught_up(folder, warehouse)
            for event_id, amount in resolve_unknown_events(warehouse, take_back=take_back).items():
                say(f"Event {event_id}: {format_money(amount, currency)} {'is taken back' if take_back else 'stands'}.")
        else:
            for batch in take_in_files(folder, warehouse, _batch_files(sent or [])):
                total = format_money(batch.amount, currency)
                say(f"Batch {batch.number} was sent: {counted(batch.entries, 'entry')}, {total}.")
        republish(folder, warehouse)
        say(why_exports_wait(folder, warehouse) or "Reconciled. Run `cbl run`, and then export as usual.")


def _require_caught_up(folder: Folder, warehouse: "Warehouse") -> None:
    from cbl_assets.core.programme import Programme
    from cbl_assets.pipeline.planner import steps

    step = next(steps(Programme.at(folder.root), warehouse), None)
    if step and step.stage not in ("study", "publish"):
        raise CblError("The feeds may still explain those events. Run `cbl run` first.")


def _batch_files(paths: list[Path]) -> list[Path]:
    files = []
    for path in map(Path.resolve, paths):
        inside = [file for file in sorted(path.rglob("*")) if file.suffix.lower() == ".csv"]
        if path.is_dir() and not inside:
            raise UsageError(f"There is no .csv file in {path}. If billing has no later batch, use --none-sent.")
        files += inside or [path]
    return files
