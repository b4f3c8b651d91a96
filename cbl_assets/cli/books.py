"""cbl export, backup and restore"""

from pathlib import Path
from typing import Annotated

import typer

from cbl_assets.cli.arguments import HERE, Directory, folder_and
from cbl_assets.cli.output import progress, say
from cbl_assets.core.errors import CblError
from cbl_assets.core.folder import Folder
from cbl_assets.core.money import format_money
from cbl_assets.core.words import counted


def export(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    directory: Directory = HERE,
    batch: Annotated[int | None, typer.Option(metavar="N", help="Write this earlier batch again.")] = None,
) -> None:
    """Write the ledger entries not yet billed as a numbered CSV batch."""
    from cbl_assets.pipeline.publishing import republish
    from cbl_assets.warehouse.database import open_warehouse, require_warehouse
    from cbl_assets.warehouse.payments.billing import export_again, export_next

    folder, out = Folder.existing(directory), out.resolve()
    existed = out.exists()
    require_warehouse(folder)
    with progress(), open_warehouse(folder) as warehouse:
        if not warehouse.recall("settings"):
            raise CblError("Nothing has been settled yet. Run `cbl run` first.")
        made = export_next(folder, warehouse, out) if batch is None else export_again(folder, warehouse, out, batch)
        currency = warehouse.recall("settings")["currency"]
        republish(folder, warehouse)
    if made is None:
        say(f"Nothing new to bill. {out} {'was left as it is' if existed else 'has only the header'}.")
    else:
        say(f"Batch {made.number}: {counted(made.entries, 'entry')}, {format_money(made.amount, currency)}, in {out}")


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
    """Bring back a backup."""
    from cbl_assets.warehouse.backup import restore as restore_backup

    directory, file = folder_and("FILE", words)
    with progress():
        kept = restore_backup(Folder.existing(directory), Path(file), replace=replace)
    if kept:
        say(f"The warehouse that was there is kept as {kept}")
    say(
        "Restored. Run `cbl run` to catch up. Batches exported after the backup are unknown to it: "
        "do not bill them twice."
    )
