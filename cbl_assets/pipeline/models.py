"""Fitted models, known by a hash of all that they were fitted on.

No library's version is in the hash: a model that money rests on is fitted again only when its data changes.
"""

import hashlib
from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np

from cbl_assets.baselines.estimate import history_for
from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Method
from cbl_assets.baselines.pooled.stored import fitting_version, model_from_bytes, model_to_bytes
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.study.trials import Fit
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.payments.models import keep_trial_model, pickled_models, read_model, store_model

_REMEMBERED = 128
# The study's assets and an `auto` setting try the same days again and again.
_recent: dict[str, Any] = {}


def fit_once(method: Method, sample: Panel, window: Window, controls: Panel) -> Any:
    """Like `baselines.estimate.fit`, but the same inputs are fitted only once in a process."""
    if not method.pooled:
        return None
    history = history_for(method, sample, window, controls)
    return _remembered(input_hash(method, history), method, history)


def _remembered(key: str, method: Method, history: History) -> Any:
    if key not in _recent:
        _recent[key] = method.fit(history)
        if len(_recent) > _REMEMBERED:
            del _recent[next(iter(_recent))]
    return _recent[key]


def fit_and_store(warehouse: Warehouse, name: str, method: Method, history: History) -> tuple[str, Any]:
    """The hash and model for a real event: the stored one if its inputs are unchanged."""
    key = input_hash(method, history)
    model = stored_model(warehouse, key)
    if model is None:
        of_release_1_0 = (stored_model(warehouse, old) for old in _hashes_in_release_1_0(warehouse, method, history))
        model = next(filter(None, of_release_1_0), None) or method.fit(history)
        store_model(warehouse, key, name, model_to_bytes(model))
    return key, model


def stored_fit(warehouse: Warehouse, event_day: date) -> Fit:
    """Like `fit_once`, for the trials that tune the settings of that day's event. Money rests on those models too."""

    def fit(method: Method, sample: Panel, window: Window, controls: Panel) -> Any:
        if not method.pooled:
            return None
        history = history_for(method, sample, window, controls)
        key = input_hash(method, history)
        model = stored_model(warehouse, key)
        if model is None:
            model = _remembered(key, method, history)
            store_model(warehouse, key, type(method).__name__, model_to_bytes(model))
        keep_trial_model(warehouse, f"{event_day} {_describe(method, window)}", key)
        return model

    return fit


def stored_model(warehouse: Warehouse, key: str) -> Any:
    """None if there is none, or if it is damaged."""
    stored = read_model(warehouse, key)
    return model_from_bytes(stored) if stored else None


def input_hash(method: Method, history: History) -> str:
    return _hash(f"{_describe(method, history.window)} {history.calendar.first_day}", history)


def _describe(method: Method, window: Window) -> str:
    """Spelt out, and without defaults, so that a new field or setting leaves every hash as it was."""
    hours = (window.clock.timezone, window.clock.interval_minutes, window.slots, window.notified_slot)
    return f"{type(method).__name__} {method.model_dump_json(exclude_defaults=True)} {window.day} {hours}"


def _hashes_in_release_1_0(warehouse: Warehouse, method: Method, history: History) -> Iterator[str]:
    """That release hashed the versions in too. A model without trees needs no looking up: it is fitted the same."""
    window, clock = history.window, history.window.clock
    spelt = (
        f"Window(clock=Clock(timezone={clock.timezone!r}, interval_minutes={clock.interval_minutes}), "
        f"day={window.day!r}, slots={window.slots}, starts={window.starts}, notified_slot={window.notified_slot})"
    )
    for version in sorted(set(filter(None, map(fitting_version, pickled_models(warehouse))))):
        name, settings = type(method).__name__, method.model_dump_json(exclude_defaults=True)
        yield _hash(f"({('1.0.0', version)}, {name!r}, {settings!r}, {spelt}, {history.calendar.first_day!r})", history)


def _hash(facts: str, history: History) -> str:
    calendar, digest = history.calendar, hashlib.sha256(facts.encode())
    arrays: list[np.ndarray] = [calendar.working, calendar.holiday, calendar.blocked, calendar.in_event]
    for panel in (history.panel, history.controls):
        digest.update(repr(panel.meter_ids.tolist()).encode())
        arrays += [
            panel.kwh,
            panel.measured,
            panel.sound,
            panel.station,
            panel.weather.temp_c,
            panel.weather.humidity_pct,
        ]
    for array in arrays:
        digest.update(np.ascontiguousarray(array).ravel().view(np.uint8).data)
    return digest.hexdigest()
