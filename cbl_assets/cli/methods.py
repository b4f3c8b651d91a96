"""cbl methods"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cbl_assets.cli.arguments import HERE
from cbl_assets.cli.output import say

if TYPE_CHECKING:
    from cbl_assets.baselines.method import Method


def methods(
    words: Annotated[list[str] | None, typer.Argument(metavar="[DIR] [NAME]...", help="Only these methods.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the baseline methods, with their sources, needs and settings."""
    from cbl_assets.baselines.registry import NAMES, resolve, rests_on_rule_text, source_of
    from cbl_assets.core.programme import Programme
    from cbl_assets.core.settings import STATED_METHODS

    names = list(words or [])
    directory = Path(names.pop(0)) if names and Path(names[0]).is_dir() else HERE
    variants = Programme.at(directory).settings.methods if (directory / "cbl.toml").is_file() else {}
    auto = {
        "name": "auto",
        "source": "cbl: per segment, the lowest OPI on earlier proxy days",
        "rule_text": False,
        "needs": ["history"],
        "settings": {},
    }
    listed: list[dict[str, Any]] = [
        auto
        if name == "auto"
        else {
            "name": name,
            "source": source_of(name, variants),
            "rule_text": rests_on_rule_text(name, variants),
            "needs": _needs(resolve(name, variants)),
            "settings": _settings(resolve(name, variants)),
        }
        for name in names or dict.fromkeys((*NAMES, *STATED_METHODS, "auto", *variants))
    ]
    if as_json:
        print(json.dumps(listed, indent=2))
        return
    for method in listed:
        say(method["name"])
        say(method["source"], "  source    ")
        if method["rule_text"]:
            say("against the rule text", "  checked   ")
        say(", ".join(method["needs"]) or "nothing", "  needs     ")
        elsewhere = "baseline.auto_per_cluster, study.methods" if method is auto else "none"
        say(", ".join(_assignments(method["settings"])) or elsewhere, "  settings  ")
    if not names:
        say(
            "high_X_of_Y, mid_X_of_Y, low_X_of_Y and last_Y work for any numbers. "
            "Change a setting under [methods.NAME]."
        )


def _needs(method: "Method") -> list[str]:
    return [*(["history"] if method.history_days(True) else []), *method.needs]


def _settings(method: "Method") -> dict[str, Any]:
    """Those that are not written at their defaults too."""
    written = method.model_dump(mode="json")
    return {name: written.get(name, value) for name, value in method if value is not None}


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
