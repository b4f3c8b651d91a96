"""The real events that a study looks back on."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from cbl_assets.baselines.method import Method
from cbl_assets.core.clock import DAY, Clock
from cbl_assets.core.events import Event, Window
from cbl_assets.pipeline.terms import methods_named
from cbl_assets.study.proxy_days import STUDY_DAYS
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import read_events
from cbl_assets.warehouse.payments.terms import stored_terms
from cbl_assets.warehouse.studies import measured_events


@dataclass(frozen=True, eq=False)
class PastEvent:
    event: Event
    window: Window
    methods: Mapping[str, Method]  # those that paid

    @property
    def event_id(self) -> str:
        return self.event.event_id


def past_events(warehouse: Warehouse, clock: Clock, as_of: date) -> list[PastEvent]:
    """The measured events of the last year, in order."""
    measured, events = measured_events(warehouse), []
    for event in read_events(warehouse, as_of - STUDY_DAYS * DAY, as_of):
        window, terms = Window.of(event, clock), stored_terms(warehouse, event.event_id)
        length, paid_by = measured.get(event.event_id, (0, []))
        # A closed event that was edited afterwards no longer matches its stored baselines.
        if terms and window.last_day <= as_of and length == len(window.slots):
            events.append(PastEvent(event, window, methods_named(terms, paid_by)))
    return events
