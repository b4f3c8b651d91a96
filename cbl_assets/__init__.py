"""Demand-response measurement and settlement. The names here are the whole public API; see docs/api.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cbl_assets.api import baseline, load_panel
    from cbl_assets.core.errors import CblError
    from cbl_assets.core.events import Event
    from cbl_assets.core.frames import panel_from_frames
    from cbl_assets.core.panel import Panel
    from cbl_assets.defs.automation import dagster_definitions
    from cbl_assets.defs.component import ProgrammeComponent

__all__ = [
    "CblError",
    "Event",
    "Panel",
    "ProgrammeComponent",
    "baseline",
    "dagster_definitions",
    "load_panel",
    "panel_from_frames",
]

# Imported on first use, so that the command starts quickly.
_HOMES = {
    "CblError": "core.errors",
    "Event": "core.events",
    "Panel": "core.panel",
    "ProgrammeComponent": "defs.component",
    "baseline": "api",
    "dagster_definitions": "defs.automation",
    "load_panel": "api",
    "panel_from_frames": "core.frames",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
