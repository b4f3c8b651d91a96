"""Fitted models, known by a hash of all that they were fitted on."""

import hashlib
import pickle
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np

from cbl_assets.baselines.estimate import history_for
from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Method
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.payments.models import read_model, store_model

_REMEMBERED = 128
# The study's assets and an `auto` setting try the same days again and again.
_recent: dict[str, Any] = {}


def fit_once(method: Method, sample: Panel, window: Window, controls: Panel) -> Any:
    """Like `baselines.estimate.fit`, but the same inputs are fitted only once in a process."""
    if not method.pooled:
        return None
    history = history_for(method, sample, window, controls)
    key = input_hash(method, history)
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
        model = method.fit(history)
        store_model(warehouse, key, name, pickle.dumps(model))
    return key, model


def stored_model(warehouse: Warehouse, key: str) -> Any:
    """None if there is none, or if it comes from libraries too old to load it."""
    stored = read_model(warehouse, key)
    try:
        return stored and pickle.loads(stored)
    except (pickle.UnpicklingError, AttributeError, ImportError, TypeError, ValueError):
        return None


def input_hash(method: Method, history: History) -> str:
    calendar = history.calendar
    facts = (_versions(), type(method).__name__, method.model_dump_json(), history.window, calendar.first_day)
    digest = hashlib.sha256(repr(facts).encode())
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


@cache
def _versions() -> tuple[str, ...]:
    return tuple(version(package) for package in ("cbl-assets", "scikit-learn"))
