"""cbl export"""

from pathlib import Path
from typing import Annotated

import typer

from cbl_assets.cli.arguments import HERE, Directory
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
    from cbl_assets.warehouse.payments.reconciliation import why_exports_wait

    folder, out = Folder.existing(directory), out.resolve()
    existed = out.exists()
    require_warehouse(folder)
    with progress(), open_warehouse(folder) as warehouse:
        if not warehouse.recall("settings"):
            raise CblError("Nothing has been settled yet. Run `cbl run` first.")
        made = export_next(folder, warehouse, out) if batch is None else export_again(folder, warehouse, out, batch)
        currency = warehouse.recall("settings")["currency"]
        republish(folder, warehouse)
        waiting = why_exports_wait(folder, warehouse)
    if waiting:
        say(waiting)
    if made is None:
        say(f"Nothing new to bill. {out} {'was left as it is' if existed else 'has only the header'}.")
    else:
        say(f"Batch {made.number}: {counted(made.entries, 'entry')}, {format_money(made.amount, currency)}, in {out}")
