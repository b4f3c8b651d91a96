"""Methods that fit a model to each meter work through a shard in blocks, which bounds their memory."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Prediction
from cbl_assets.baselines.refusals import Refusals

BLOCK_METERS = 64


def in_blocks(history: History, predict: Callable[[History], Prediction]) -> Prediction:
    """`predict` for all the meters. What it learned about a refused meter is blanked."""
    parts = [
        predict(replace(history, panel=history.panel.meters(slice(first, first + BLOCK_METERS))))
        for first in range(0, max(len(history.panel), 1), BLOCK_METERS)
    ]
    refusals = Refusals(
        *(np.concatenate([getattr(part.refusals, name) for part in parts]) for name in ("code", "found", "needed"))
    )
    days_used = [part.days_used & ~part.refusals.refused[:, None] for part in parts if part.days_used is not None]
    learned = {name: np.concatenate([part.learned[name] for part in parts]) for name in parts[0].learned}
    return Prediction(
        np.concatenate([part.kwh for part in parts]),
        refusals,
        np.concatenate(days_used) if days_used else None,
        {name: _blank(values, refusals) for name, values in learned.items()},
    )


def _blank(values: np.ndarray, refusals: Refusals) -> np.ndarray:
    blanked = values.astype(object if values.dtype.kind in "OU" else float)
    blanked[refusals.refused] = None
    return blanked
