"""What an event's meters have in common. While that stays the same, a correction concerns only its own meters."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields, is_dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel

from cbl_assets.baselines.estimate import history_for
from cbl_assets.baselines.method import Method
from cbl_assets.core.arrays import Ints
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.pipeline.models import fit_and_store, stored_model
from cbl_assets.pipeline.samples import choose_samples
from cbl_assets.settlement.gaming import Peers, peer_rise
from cbl_assets.warehouse.columns import to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.readings.panels import Frame, read_panel


@dataclass(frozen=True)
class SharedInputs:
    """As stored with a measured event."""

    sample_hash: str  # of which meters were sampled, on which days and for which methods
    peers: Peers
    model_hashes: dict[str, str]  # by method
    task_hash: str = ""  # of everything that is not particular to a meter

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "SharedInputs":
        stored = json.loads(text)
        return cls(**stored | {"peers": Peers(**stored["peers"])})


@dataclass(frozen=True, eq=False)
class Sampled:
    """What an event takes from the seeded samples."""

    inputs: SharedInputs
    models: Mapping[str, Any]
    controls: Panel


def sample_event(
    warehouse: Warehouse,
    frame: Frame,
    window: Window,
    methods: Mapping[str, Method],
    earlier: SharedInputs | None,
    stale_keys: Ints | None,
) -> Sampled:
    """The participants' sample is slow to read, so the earlier results stand if none of the sampled meters is stale."""
    participants, control_meters = choose_samples(warehouse, window.day, methods.values())
    keys = [to_numpy(meters["meter_key"]) for meters in (participants, control_meters)]
    sample_hash, controls = content_hash(keys, frame, methods), read_panel(warehouse, frame, control_meters)
    untouched = stale_keys is not None and not np.isin(np.concatenate(keys), stale_keys).any()
    if untouched and earlier and earlier.sample_hash == sample_hash:
        models = {name: stored_model(warehouse, key) for name, key in earlier.model_hashes.items()}
        if all(model is not None for model in models.values()):
            return Sampled(earlier, models, controls)
    sample = read_panel(warehouse, frame, participants)
    fits = {
        name: fit_and_store(warehouse, name, method, history_for(method, sample, window, controls))
        for name, method in methods.items()
        if method.pooled
    }
    inputs = SharedInputs(sample_hash, peer_rise(sample, window), {name: key for name, (key, _) in fits.items()})
    return Sampled(inputs, {name: model for name, (_, model) in fits.items()}, controls)


def content_hash(*values: object) -> str:
    """Of dataclasses, settings, arrays and collections of those."""
    digest = hashlib.sha256()
    for part in _parts(values):
        digest.update(part)
    return digest.hexdigest()[:32]


def _parts(value: object) -> Iterator[bytes]:
    yield type(value).__name__.encode()
    if is_dataclass(value):
        yield from _parts([getattr(value, field.name) for field in fields(value)])
    elif isinstance(value, BaseModel):
        yield value.model_dump_json().encode()
    elif isinstance(value, np.ndarray):
        yield repr(value.tolist()).encode() if value.dtype == object else repr(value.shape).encode() + value.tobytes()
    elif isinstance(value, Mapping):
        yield from _parts(sorted(value.items()))
    elif isinstance(value, list | tuple | frozenset):
        for item in sorted(value) if isinstance(value, frozenset) else value:
            yield from _parts(item)
        yield b";"
    else:
        yield repr(value).encode()
