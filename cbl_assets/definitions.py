"""Dagster's entry point. The programme is in CBL_PROGRAMME, or else the current folder, or else ./demo."""

import os
from pathlib import Path

from cbl_assets.core.errors import UsageError
from cbl_assets.core.programme import Programme
from cbl_assets.defs.automation import build_definitions
from cbl_assets.simulate.programme import simulate_programme


def _folder() -> Path:
    if "CBL_PROGRAMME" in os.environ:
        return Path(os.environ["CBL_PROGRAMME"])
    if Path("cbl.toml").exists():
        return Path()
    if not Path("dagster.yaml").exists():
        raise UsageError("There is no cbl.toml here. Set CBL_PROGRAMME to a programme's folder.")
    # `dagster dev` in a fresh checkout.
    if not Path("demo/cbl.toml").exists():
        simulate_programme(Path("demo"))
    return Path("demo")


defs = build_definitions(Programme.at(_folder()))
