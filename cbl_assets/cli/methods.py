"""cbl methods"""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from cbl_assets.cli.arguments import HERE
from cbl_assets.cli.output import say


def methods(
    words: Annotated[list[str] | None, typer.Argument(metavar="[DIR] [NAME]...", help="Only these methods.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the baseline methods, with their sources, needs and settings."""
    from cbl_assets.baselines.registry import NAMES, resolve, source_of
    from cbl_assets.core.programme import Programme

    names = list(words or [])
    directory = Path(names.pop(0)) if names and Path(names[0]).is_dir() else HERE
    variants = Programme.at(directory).settings.methods if (directory / "cbl.toml").is_file() else {}
    auto = {
        "name": "auto",
        "source": "cbl: per segment, the lowest OPI on earlier proxy days",
        "needs": ["history"],
        "settings": {},
    }
    listed: list[dict[str, Any]] = [
        auto
        if name == "auto"
        else {
            "name": name,
            "source": source_of(name, variants),
            "needs": ["history", *resolve(name, variants).needs],
            "settings": resolve(name, variants).model_dump(mode="json", exclude_none=True),
        }
        for name in names or (*NAMES, "auto", *variants)
    ]
    if as_json:
        print(json.dumps(listed, indent=2))
        return
    for method in listed:
        say(method["name"])
        say(method["source"], "  source    ")
        say(", ".join(method["needs"]), "  needs     ")
        say(", ".join(_assignments(method["settings"])) or "baseline.auto_per_cluster, study.methods", "  settings  ")
    if not names:
        say(
            "high_X_of_Y, mid_X_of_Y, low_X_of_Y and last_Y work for any numbers. "
            "Change a setting under [methods.NAME]."
        )


def _assignments(settings: dict[str, Any], prefix: str = "") -> list[str]:
    return [
        line
        for key, value in settings.items()
        for line in (
            _assignments(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else [f"{prefix}{key}={json.dumps(value)}"]
        )
    ]
