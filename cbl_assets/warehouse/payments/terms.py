"""The settings stored with each event."""

from datetime import date

from cbl_assets.core.settings import Terms, fingerprint
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.staleness import Reason, mark_events


def store_terms(warehouse: Warehouse, terms: Terms) -> str:
    terms_id = fingerprint(terms)
    warehouse.execute(
        "insert or ignore into terms values ($id, $settings)", id=terms_id, settings=terms.model_dump_json()
    )
    return terms_id


def stored_terms(warehouse: Warehouse, event_id: str) -> Terms | None:
    return _latest(warehouse, "event_id = $id", id=event_id)


def terms_of_netting_period(warehouse: Warehouse, day: date) -> Terms | None:
    """Those of the latest event in the netting period that holds a day, if one has begun."""
    return _latest(warehouse, "$day between period_first and period_last", day=day)


def _latest(warehouse: Warehouse, where: str, **arguments: object) -> Terms | None:
    query = f"select settings from event_runs inner join terms using (terms_id) where {where} order by day desc"
    stored = warehouse.value(query, **arguments)
    return Terms.model_validate_json(stored) if stored else None


def open_events_not_under(warehouse: Warehouse, terms: Terms) -> list[tuple]:
    """The id and day of each, in order."""
    stored = warehouse.rows("select terms_id, settings from terms")
    return warehouse.rows(
        "select event_id, day from event_runs where not closed and list_contains($others::varchar[], terms_id) "
        "order by day, event_id",
        others=[terms_id for terms_id, settings in stored if Terms.model_validate_json(settings) != terms],
    )


def restate_events(warehouse: Warehouse, first: date, terms: Terms) -> None:
    """Put the open events from a day on under other terms. A period is netted as a whole, so it is restated whole."""
    restated, terms_id = "not closed and coalesce(period_last, day) >= $first", store_terms(warehouse, terms)
    mark_events(warehouse, Reason.RESTATED, restated, first=first)
    warehouse.execute(f"update event_runs set terms_id = $terms where {restated}", terms=terms_id, first=first)
