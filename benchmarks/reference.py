"""The reference programmes: real meter data, kept outside the project and found through CBL_REFERENCE_DATA."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from cbl_assets import load_panel

CHECKOUT = Path(__file__).resolve().parents[1]


def copy_programme(name, target, more_settings=""):
    """A writable copy. Ends the benchmark, saying why, if the data is not there."""
    source = Path(os.environ.get("CBL_REFERENCE_DATA", CHECKOUT.parent / "shared")) / "data" / name
    if not source.is_dir():
        sys.exit(f"Skipped: there is no {source}. Set CBL_REFERENCE_DATA to the folder that holds data/{name}.")
    for path in filter(Path.is_file, source.rglob("*")):
        (target / path.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, target / path.relative_to(source))
    with (target / "cbl.toml").open("a") as settings:
        settings.write(f"\n{more_settings}\n")
    return target


def cbl(*arguments):
    subprocess.run([sys.executable, "-m", "cbl_assets", *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)


def reference_panel(name):
    """A programme's validated Panel and its events. It is loaded once, into the temporary folder."""
    cache = Path(tempfile.gettempdir()) / "cbl-reference" / name
    if not cache.exists():
        cache.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache.parent) as scratch:
            draft = copy_programme(name, Path(scratch) / name, "[study]\nmethods = []")
            cbl("run", draft)
            if not cache.exists():
                draft.rename(cache)
    return load_panel(cache)
