"""The interface of a baseline method."""

from abc import abstractmethod
from dataclasses import dataclass, field
from datetime import date
from typing import Any, ClassVar

from cbl_assets.baselines.history import History
from cbl_assets.baselines.refusals import Refusals
from cbl_assets.core.arrays import Bools, Columns, Floats
from cbl_assets.core.frozen import Frozen


@dataclass(frozen=True, eq=False)
class Limit:
    """The baseline to use instead where the usual one gives a large reduction, which a method cannot see."""

    above_kwh: float
    kwh: Floats


@dataclass(frozen=True, eq=False)
class Prediction:
    """A method's answer for the meters of one History."""

    kwh: Floats  # meters x window.width; rows of refused meters are ignored
    refusals: Refusals
    days_used: Bools | None = None  # meters x earlier days: those the baseline was made from
    learned: Columns = field(default_factory=dict)  # per-meter numbers or words, published in `method_fits`
    limit: Limit | None = None


@dataclass(frozen=True)
class DayVerdict:
    day: date
    used: bool
    why: str
    window_kwh: float | None


@dataclass(frozen=True)
class Explanation:
    """How one meter's baseline came about, in words a customer can follow."""

    steps: tuple[str, ...]  # whole sentences, the adjustment's arithmetic among them
    days: tuple[DayVerdict, ...] = ()  # the days considered, latest first
    drivers: tuple[tuple[str, float], ...] = ()  # a fitted method's main inputs, with their effect in kWh


class Method(Frozen):
    """A way to estimate baselines. Its fields are its settings, which [methods.NAME] can change."""

    source: ClassVar[str]  # the paper or market it comes from
    fitted: ClassVar[bool] = True  # sees no participant's load after the notice; market rules keep their own windows
    pooled: ClassVar[bool] = False  # `fit` learns from a sample of meters
    quick: ClassVar[bool] = True  # all meters at once, so cheap enough to repeat for many days

    @property
    def needs(self) -> tuple[str, ...]:
        """What it refuses without, beyond history: "weather", "controls"."""
        return ()

    @property
    def uses_controls(self) -> bool:
        return "controls" in self.needs

    @property
    def reads_other_day_types(self) -> bool:
        """False if, for a window within one day, load on days not of the event's type cannot bear on the result."""
        return True

    @abstractmethod
    def history_days(self, working: bool) -> int:
        """How many calendar days before a working or non-working event day can bear on the result."""

    def fit(self, sample: History) -> Any:
        """Learn what all meters share, from a seeded sample.

        `pooled.stored` must be able to store the model. It may also serve the same hours on later days of its type.
        """
        return None

    @abstractmethod
    def predict(self, history: History, model: Any) -> Prediction:
        """Baselines for all the meters. No meter's result may depend on which others are in `history.panel`."""

    @abstractmethod
    def explain(self, history: History, model: Any) -> Explanation:
        """The working behind `predict`, for a History of one meter, refused or not."""
