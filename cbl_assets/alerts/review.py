"""What the operator should be told, read from the state of the warehouse so that a crash loses no alert.

Each kind of finding makes at most one alert a run, and a subject that has been reported is never reported again.
"""

import pkgutil
from collections.abc import Iterable
from importlib import import_module

from cbl_assets.alerts import findings
from cbl_assets.alerts.finding import Finding, Review
from cbl_assets.core.programme import Programme
from cbl_assets.warehouse.alerts import forget_subjects, reported_subjects, store_alert
from cbl_assets.warehouse.database import Warehouse


def new_findings(programme: Programme, warehouse: Warehouse) -> list[Finding]:
    """Asks every module of `alerts.findings`."""
    review = Review(programme, warehouse)
    modules = [import_module(f"{findings.__name__}.{found.name}") for found in pkgutil.iter_modules(findings.__path__)]
    asked = (ask(review) for module in sorted(modules, key=lambda module: module.STAGE) for ask in module.FINDINGS)
    return [finding for finding in asked if finding]


def raise_alerts(warehouse: Warehouse, found: Iterable[Finding]) -> None:
    for finding in found:
        store_alert(warehouse, finding.code, finding.severity, finding.message, finding.subjects)


def report_failure(warehouse: Warehouse, cause: str) -> None:
    """The same failure is reported once, until a run succeeds."""
    if cause not in failure_causes(warehouse):
        store_alert(warehouse, "run_failed", "error", failure_message(cause), [cause])


def failure_message(cause: str) -> str:
    return (
        f"A run failed. {cause} Nothing is lost, and the marts are those of the last good run. "
        "Remove the cause; the next run carries on from where this one stopped."
    )


def failure_causes(warehouse: Warehouse) -> list[str]:
    """Of the runs since the last good one."""
    return reported_subjects(warehouse, "run_failed")


def forget_failures(warehouse: Warehouse) -> None:
    forget_subjects(warehouse, "run_failed")
