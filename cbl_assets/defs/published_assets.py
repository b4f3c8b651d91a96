"""Assets that leave the warehouse: alerts, marts and the report."""

from collections.abc import Iterator

import dagster as dg

from cbl_assets.alerts.delivery import deliver
from cbl_assets.alerts.review import new_findings, raise_alerts
from cbl_assets.core.money import minor_digits
from cbl_assets.core.programme import Programme
from cbl_assets.defs.instance import POOL, working
from cbl_assets.defs.metadata import mart_metadata, table_metadata
from cbl_assets.marts.catalogue import marts
from cbl_assets.marts.publishing import publish_marts, publish_report
from cbl_assets.report.page import write_report
from cbl_assets.warehouse.overview import published_shapes


def published_assets(programme: Programme) -> list[dg.AssetsDefinition]:
    folder = programme.folder

    @dg.asset(deps=["feed_files", "day_quality", "ledger"], group_name="alerts", kinds={"python"}, pool=POOL)
    def alerts(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        """What the operator has not been told yet, sent as one digest to each of alerts.urls."""
        with working(programme, context) as warehouse:
            findings = new_findings(programme, warehouse)
            raise_alerts(warehouse, findings)
            undelivered = deliver(programme, warehouse)
            return dg.MaterializeResult(
                metadata=table_metadata(warehouse, "alerts", raised=len(findings), undelivered=undelivered)
            )

    specs = [
        dg.AssetSpec(
            ["marts", mart.name],
            deps=mart.assets,
            description=mart.description,
            group_name="marts",
            kinds={"duckdb", "parquet"},
        )
        for mart in marts()
    ]

    @dg.multi_asset(specs=specs, pool=POOL)
    def publish(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult]:
        with working(programme, context) as warehouse:
            publish_marts(folder, warehouse, minor_digits(programme.settings.program.currency))
            shapes = published_shapes(folder.marts)
        for mart in marts():
            yield dg.MaterializeResult(asset_key=["marts", mart.name], metadata=mart_metadata(shapes[mart.name], mart))

    @dg.asset(deps=specs, group_name="report", kinds={"matplotlib"}, pool=POOL)
    def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        """published/report.html: what was paid, what it bought, and what would do better."""
        with working(programme, context) as warehouse:
            publish_report(folder, warehouse, lambda: write_report(folder))
        return dg.MaterializeResult(metadata={"path": dg.MetadataValue.path(folder.report)})

    return [alerts, publish, report]
