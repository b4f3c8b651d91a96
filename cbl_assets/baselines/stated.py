"""Baselines that a contract or a provider states, so that nothing is estimated."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Explanation, Method, Prediction
from cbl_assets.baselines.refusals import Refusal, Refusals
from cbl_assets.baselines.wording import refusal_steps


class Stated(Method):
    """Its Prediction has a value for each of the window's real intervals, and is never floored."""

    fitted: ClassVar[bool] = False

    @property
    def reads_other_day_types(self) -> bool:
        return False

    def history_days(self, working: bool) -> int:
        return 0

    def explain(self, history: History, model: Any) -> Explanation:
        prediction = self.predict(history, model)
        total = f"That is {prediction.kwh.sum():.3f} kWh in the event's hours."
        return Explanation(refusal_steps(prediction.refusals) or (self._statement(history), total))

    @abstractmethod
    def _statement(self, history: History) -> str: ...


class Zero(Stated):
    """For a generator or a battery that is metered by itself: all that it exports is delivered."""

    source: ClassVar[str] = "a baseline of zero, as in GB network flexibility (Elexon, FMR-VSM v2.3)"

    def predict(self, history: History, model: Any) -> Prediction:
        return Prediction(np.zeros((len(history.panel), len(history.window.starts))), Refusals.none(len(history.panel)))

    def _statement(self, history: History) -> str:
        return "The programme's terms set the baseline at zero."


class Fixed(Stated):
    source: ClassVar[str] = "each meter's baseline_kw in the meters file"

    @property
    def needs(self) -> tuple[str, ...]:
        return ("baseline_kw",)

    def predict(self, history: History, model: Any) -> Prediction:
        panel, window = history.panel, history.window
        power_kw = np.full(len(panel), np.nan) if panel.baseline_kw is None else panel.baseline_kw
        kwh = np.outer(power_kw, np.ones(len(window.starts))) / window.clock.slots_per_hour
        known = (~np.isnan(power_kw)).astype(int)
        return Prediction(kwh, Refusals.none(len(panel)).unless_enough(Refusal.NO_BASELINE_KW, known, 1))

    def _statement(self, history: History) -> str:
        assert history.panel.baseline_kw is not None
        return f"The baseline agreed for this meter is a steady {history.panel.baseline_kw[0]:g} kW."


class Supplied(Stated):
    source: ClassVar[str] = "the provider's own baselines, in feeds/baselines/"

    @property
    def needs(self) -> tuple[str, ...]:
        return ("supplied baselines",)

    def predict(self, history: History, model: Any) -> Prediction:
        panel, starts = history.panel, history.window.starts
        kwh = np.column_stack([panel.supplied.get(start, np.full(len(panel), np.nan)) for start in starts])
        found = (~np.isnan(kwh)).sum(axis=1)
        return Prediction(
            kwh, Refusals.none(len(panel)).unless_enough(Refusal.NO_SUPPLIED_BASELINE, found, len(starts))
        )

    def _statement(self, history: History) -> str:
        return "The baseline of each interval was supplied in a file."
