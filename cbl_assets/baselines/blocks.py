"""Methods that fit a model to each meter work through a shard in blocks, which bounds their memory."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Explanation, Method, Prediction
from cbl_assets.baselines.refusals import Refusals
from cbl_assets.baselines.wording import refusal_steps

BLOCK_METERS = 64


class PerMeter(Method):
    """A method that learns each meter's own model from its load and, unless it says otherwise, the weather."""

    lookback_days: int

    @property
    def needs(self) -> tuple[str, ...]:
        return ("weather",)

    def history_days(self, working: bool) -> int:
        return self.lookback_days

    @abstractmethod
    def _fit(self, history: History) -> Any:
        """The working for a block of meters, with the result as its `prediction`."""

    @abstractmethod
    def _account(self, history: History, fit: Any) -> Explanation:
        """That working in words, for one meter that was not refused."""

    def predict(self, history: History, model: Any) -> Prediction:
        firsts = range(0, max(len(history.panel), 1), BLOCK_METERS)
        blocks = (history.panel.meters(slice(first, first + BLOCK_METERS)) for first in firsts)
        return _joined([self._fit(replace(history, panel=block)).prediction for block in blocks])

    def explain(self, history: History, model: Any) -> Explanation:
        fit = self._fit(history)
        refused = refusal_steps(fit.prediction.refusals)
        return Explanation(refused) if refused else self._account(history, fit)


def _joined(parts: list[Prediction]) -> Prediction:
    """The blocks' predictions as one. What was learned about a refused meter is blanked."""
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
