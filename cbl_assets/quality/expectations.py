"""The daily checks as a Great Expectations suite, run on one summary row per day.

Great Expectations cannot query DuckDB, so the summaries are made in SQL and validated in pandas.
"""

import logging
import os
import shutil
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from cbl_assets.core.folder import Folder
from cbl_assets.core.settings import QualitySettings
from cbl_assets.quality.checks import Check, DaySummary
from cbl_assets.quality.data_docs import make_offline
from cbl_assets.quality.sidecar import submit

log = logging.getLogger(__name__)

Records = list[dict[str, Any]]

_SUITE = "daily_feed"
_KEPT_RESULTS = 31
_UNMEASURED = -1  # below every range
_unpublished: dict[Folder, Any] = {}  # the context of each validation that has no pages yet


@dataclass
class Outcome:
    """One check over all the days."""

    failed_days: set[date] = field(default_factory=set)
    crash: str | None = None  # the check itself broke, which says nothing of the data


def run_suite(
    checks: Sequence[Check], days: Sequence[DaySummary], settings: QualitySettings, folder: Folder
) -> dict[str, Outcome]:
    """Validate the days and add the result to the Data Docs."""
    try:
        figures = [{"day": str(day["day"])} | {c.name: _figure(c, day, settings) for c in checks} for day in days]
        outcomes = submit(_run, figures, [_range(check, settings) for check in checks], folder).result()
    except OSError:
        raise
    except Exception as error:
        return {check.name: Outcome(crash=f"{type(error).__name__}: {error}") for check in checks}
    submit(_publish_docs, folder).add_done_callback(_warn_of_problem)  # the run need not wait for the pages
    return outcomes


def _warn_of_problem(published: Future[str | None]) -> None:
    if problem := published.result():
        log.warning("The Data Docs could not be built: %s", problem)


def _run(figures: Records, ranges: Records, folder: Folder) -> dict[str, Outcome]:
    context, result = _validate(figures, ranges, folder)
    outcomes = {expected["column"]: Outcome() for expected in ranges}
    for part in result.results:
        outcome = outcomes[part.expectation_config.kwargs["column"]]
        if "unexpected_count" in part.result:
            rows = part.result.get("unexpected_index_list") or []
            outcome.failed_days |= {date.fromisoformat(row["day"]) for row in rows}
        else:
            outcome.crash = _crash_message(part.exception_info)
    _unpublished[folder] = context
    return outcomes


def _crash_message(info: dict[str, Any]) -> str:
    causes = [info] if "exception_message" in info else list(info.values())
    return "; ".join(sorted({str(cause["exception_message"]) for cause in causes}))


def _validate(figures: Records, ranges: Records, folder: Folder) -> tuple[Any, Any]:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations as gx
    import pandas as pd

    frame = pd.DataFrame(figures).astype({expected["column"]: float for expected in ranges})
    context = gx.get_context(project_config=_config(folder), mode="ephemeral")
    asset = context.data_sources.add_pandas("warehouse").add_dataframe_asset("day_summaries")
    expectations = [gx.expectations.ExpectColumnValuesToBeBetween(**expected) for expected in ranges]
    validation = gx.ValidationDefinition(
        name=_SUITE,
        data=asset.add_batch_definition_whole_dataframe("days"),
        suite=context.suites.add(gx.ExpectationSuite(_SUITE, expectations=expectations)),
    )
    first, last = frame["day"].iloc[[0, -1]]
    return context, context.validation_definitions.add(validation).run(
        batch_parameters={"dataframe": frame},
        result_format={"result_format": "COMPLETE", "unexpected_index_column_names": ["day"]},
        run_id=gx.RunIdentifier(first if first == last else f"{first}_to_{last}", datetime.now(UTC)),
    )


def _figure(check: Check, day: DaySummary, settings: QualitySettings) -> float | None:
    """Great Expectations passes a missing value, which is right only where a check does not apply."""
    if not check.applies(day, settings):
        return None
    observed = check.observed(day)
    return _UNMEASURED if observed is None else observed


def _range(check: Check, settings: QualitySettings) -> dict[str, Any]:
    lowest, highest = check.limits(settings)
    return {
        "column": check.name,
        "min_value": lowest or 0,
        "max_value": highest,
        "notes": f"{check.about} No value means too few meters at fault to judge the day; {_UNMEASURED}, no figure.",
        "severity": "critical" if check.severity == "error" else "warning",
    }


def _site(folder: Folder) -> Path:
    return folder.published / "data_docs"


def _results(folder: Folder) -> Path:
    return folder.warehouse / "expectations"


def _config(folder: Folder) -> Any:
    from great_expectations.data_context.types import base

    def on_disk(path: Path) -> dict[str, str]:
        path.mkdir(parents=True, exist_ok=True)
        return {"class_name": "TupleFilesystemStoreBackend", "base_directory": str(path).replace("$", r"\$")}

    results = _results(folder)
    _forget_old(results / _SUITE, _site(folder) / "validations" / _SUITE)
    defaults = base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False)
    defaults.stores[defaults.validation_results_store_name]["store_backend"] = on_disk(results)
    site = {
        "class_name": "SiteBuilder",
        "show_how_to_buttons": False,
        "store_backend": on_disk(_site(folder)),
        "site_index_builder": {"class_name": "DefaultSiteIndexBuilder"},
    }
    return base.DataContextConfig(
        store_backend_defaults=defaults,
        data_docs_sites={"published": site},
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )


def _forget_old(results: Path, pages: Path) -> None:
    """The mart `data_quality` keeps every day; the Data Docs keep the latest validations."""
    runs = sorted(results.glob("*/*"), key=lambda run: run.name)
    for run in runs[: -(_KEPT_RESULTS - 1)]:
        for stale in (run, pages / run.relative_to(results)):
            shutil.rmtree(stale, ignore_errors=True)
            if stale.parent.is_dir() and not any(stale.parent.iterdir()):
                stale.parent.rmdir()


def _publish_docs(folder: Folder) -> str | None:
    from great_expectations.data_context.types.resource_identifiers import ExpectationSuiteIdentifier

    try:
        context = _unpublished.pop(folder)
        latest = max(context.validation_results_store.list_keys(), key=lambda key: key.run_id.run_time)
        context.build_data_docs(resource_identifiers=[ExpectationSuiteIdentifier(_SUITE), latest], build_index=False)
        make_offline(_site(folder), _results(folder))
    except Exception as error:  # the verdicts stand without their pages
        return str(error)
    return None
