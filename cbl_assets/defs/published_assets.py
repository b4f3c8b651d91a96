"""Assets that leave the warehouse: alerts, marts and the report."""

from concurrent.futures import ThreadPoolExecutor

import dagster as dg

from cbl_assets.alerts.delivery import deliver
from cbl_assets.alerts.review import new_findings, raise_alerts
from cbl_assets.core.money import minor_digits
from cbl_assets.defs.tasks import Outcome, Request, Task
from cbl_assets.marts.catalogue import marts
from cbl_assets.marts.freshness import has_changed_events
from cbl_assets.marts.publishing import publish_marts, publish_report
from cbl_assets.report.page import write_report
from cbl_assets.report.svg import import_drawing_library
from cbl_assets.report.templating import compile_templates


def _alert(request: Request) -> Outcome:
    findings = new_findings(request.programme, request.warehouse)
    raise_alerts(request.warehouse, findings)
    return Outcome({"raised": len(findings), "undelivered": deliver(request.programme, request.warehouse)})


def _publish(request: Request) -> None:
    programme, currency = request.programme, request.programme.settings.program.currency
    with ThreadPoolExecutor(1) as beside:
        # Publishing leaves Python idle, so the report is prepared meanwhile.
        beside.submit(compile_templates, currency)
        if has_changed_events(request.warehouse):
            beside.submit(import_drawing_library)
        publish_marts(programme.folder, request.warehouse, minor_digits(currency))


def _report(request: Request) -> Outcome:
    folder = request.programme.folder
    publish_report(folder, request.warehouse, lambda: write_report(folder))
    return Outcome({"path": dg.MetadataValue.path(folder.report)})


_ALERTS = dg.AssetSpec(
    "alerts",
    deps=["feed_files", "day_quality", "ledger"],
    description="What the operator has not been told yet, sent as one digest to each of alerts.urls.",
    group_name="alerts",
    kinds={"python"},
)
_MARTS = [
    dg.AssetSpec(
        ["marts", mart.name],
        deps=mart.assets,
        description=mart.description,
        group_name="marts",
        kinds={"duckdb", "parquet"},
    )
    for mart in marts()
]
_REPORT = dg.AssetSpec(
    "report",
    deps=_MARTS,
    description="published/report.html: what was paid, what it bought, and what would do better.",
    group_name="report",
    kinds={"matplotlib"},
)

PUBLISH_TASKS = [
    Task("alerts", [_ALERTS], _alert),
    Task("publish", _MARTS, _publish),
    Task("report", [_REPORT], _report),
]
