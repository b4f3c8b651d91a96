"""All that the report reads from the marts. Each query returns a few rows, however many meters there are."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cbl_assets.core.folder import bundled
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import connect, literal

Row = dict[str, Any]

_LISTS = (
    "amounts",
    "held",
    "average_day",
    "compared",
    "accuracy",
    "what_if",
    "thresholds",
    "clusters",
    "shapes",
    "groups",
    "entropy",
    "days",
    "payees",
    "map",
    "validity",
    "daily_errors",
    "sweep",
    "method_reductions",
)
_MOST_CURVES = 12
_MOST_CURVE_ROWS = 2_500_000  # of the baselines mart: three four-hour events of 100,000 half-hourly meters


@dataclass(frozen=True)
class StudyFacts:
    """What the answer is made from, which is quick to read. A field holds the rows of the query of its name."""

    programme: Row
    study: Row | None
    spending: Row | None
    shifts: Row
    ranking: list[Row]  # sql/examples/which_method_and_rule.sql


@dataclass(frozen=True)
class Facts(StudyFacts):
    attention: Row
    responders: Row
    targets: list[Row]  # sql/examples/whom_to_target.sql
    events: list[Row]
    curves: dict[str, list[Row]]  # by event id, latest first
    amounts: list[Row]
    held: list[Row]
    average_day: list[Row]
    compared: list[Row]
    what_if: list[Row]
    accuracy: list[Row]
    thresholds: list[Row]
    clusters: list[Row]
    shapes: list[Row]
    groups: list[Row]
    entropy: list[Row]
    days: list[Row]
    payees: list[Row]
    map: list[Row]
    validity: list[Row]
    daily_errors: list[Row]
    sweep: list[Row]
    method_reductions: list[Row]


@contextmanager
def open_marts(path: Path) -> Iterator[tuple[Warehouse, Row]]:
    """The published marts on the programme's clock, and the programme's own row."""
    with connect(path, read_only=True) as connection:
        marts = Warehouse(connection)
        programme = query(marts, "programme")[0]
        marts.execute(f"set timezone = {literal(programme['timezone'])}")
        yield marts, programme


def read_facts(path: Path) -> Facts:
    with open_marts(path) as (marts, programme):
        events = query(marts, "events")
        lists: dict[str, Any] = {name: query(marts, name) for name in _LISTS}
        return Facts(
            **vars(_study_facts(marts, programme)),
            attention=query(marts, "attention")[0],
            responders=query(marts, "responders")[0],
            targets=_example(marts, "whom_to_target"),
            events=events,
            curves=_curves(marts, events, programme["interval_minutes"]),
            **lists,
        )


def read_study_facts(path: Path) -> StudyFacts:
    with open_marts(path) as (marts, programme):
        return _study_facts(marts, programme)


def _study_facts(marts: Warehouse, programme: Row) -> StudyFacts:
    study, spending = (next(iter(query(marts, name)), None) for name in ("study", "spending"))
    return StudyFacts(programme, study, spending, query(marts, "shifts")[0], _example(marts, "which_method_and_rule"))


def query(marts: Warehouse, name: str, **parameters: Any) -> list[Row]:
    return marts.records((Path(__file__).parent / "queries" / f"{name}.sql").read_text("utf-8"), **parameters)


def _example(marts: Warehouse, name: str) -> list[Row]:
    return marts.records((bundled("sql") / "examples" / f"{name}.sql").read_text("utf-8"))


def _curves(marts: Warehouse, events: list[Row], interval_minutes: int) -> dict[str, list[Row]]:
    """The latest events that fit the budget of rows, and always the last one."""
    curves: dict[str, list[Row]] = {}
    rows = 0.0
    # A closed event that has left the events file has no times.
    for event in [event for event in reversed(events) if event["methods"] and event["seconds"]][:_MOST_CURVES]:
        rows += event["meters"] * event["seconds"] / (60 * interval_minutes)
        if curves and rows > _MOST_CURVE_ROWS:
            break
        where = {name: event[name] for name in ("event_id", "methods", "day")}
        curves[event["event_id"]] = query(marts, "curve", days=int(event["seconds"] // 86_400) + 3, **where)
    return {event_id: curve for event_id, curve in curves.items() if curve}
