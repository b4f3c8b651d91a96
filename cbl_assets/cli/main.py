"""The `cbl` command. Commands import what they need when they run, so that quick ones start quickly."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from cbl_assets.cli import (
    backups,
    closing,
    demo,
    explain,
    export,
    forecast,
    inspection,
    methods,
    operating,
    release,
    serve,
    setup,
    sql,
)
from cbl_assets.cli.output import plain
from cbl_assets.core.errors import CblError, describe

app = typer.Typer(
    name="cbl",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    demo.demo,
    setup.init,
    operating.run,
    serve.serve,
    operating.status,
    sql.sql,
    inspection.inspect,
    methods.methods,
    explain.explain,
    forecast.forecast,
    export.export,
    closing.close,
    release.release,
    operating.alerts,
    backups.backup,
    backups.restore,
    backups.reconcile,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"cbl {version('cbl-assets')}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Demand-response baselines and settlement. A programme is a folder; start with `cbl demo`."""


def main() -> None:
    # Imports make millions of objects that never die; looking for cycles among them costs a quarter of their time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # The shards already fill the cores, and OpenBLAS's own threads would spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="cbl")
    except Exception as error:
        if os.environ.get("CBL_DEBUG"):
            raise
        print(f"cbl: {plain(describe(error))}", file=sys.stderr)
        sys.exit(error.exit_status if isinstance(error, CblError) else 1)
