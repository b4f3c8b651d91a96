"""The six learners of Zhou, Balandat and Tomlin (2016), sections II and III, as baseline methods."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from cbl_assets.baselines.blocks import PerMeter
from cbl_assets.baselines.history import History
from cbl_assets.baselines.learners import nonparametric, penalised
from cbl_assets.baselines.learners.examples import Examples, Predictor, cross_validate
from cbl_assets.baselines.learners.forecast import Design
from cbl_assets.baselines.learners.hourly import Hourly
from cbl_assets.baselines.method import Explanation, Prediction
from cbl_assets.baselines.recent_days import event_total
from cbl_assets.baselines.refusals import Refusal, Refusals
from cbl_assets.core.arrays import Floats

Amounts = Annotated[tuple[Annotated[float, Field(gt=0, le=1000)], ...], Field(min_length=1, max_length=20)]
Counts = Annotated[tuple[Annotated[int, Field(ge=1, le=1000, strict=True)], ...], Field(min_length=1, max_length=20)]


@dataclass(frozen=True, eq=False)
class _Fit:
    design: Design
    predictor: Predictor
    prediction: Prediction


class Learner(PerMeter):
    """Predicts an hour's load from the previous hours' load and temperature, and its hour and day type.

    The 8 hours of rebound are Zhou's; the paper gives no number of lags, and the other defaults are ours.
    """

    source = "Zhou, Balandat and Tomlin (2016)"
    quick = False
    model_name: ClassVar[str]
    tuned: ClassVar[str | None] = None  # the name under which the cross-validated setting is published

    lookback_days: int = Field(default=56, ge=7, le=366, description="Calendar days to learn from.")
    min_days: int = Field(default=4, ge=2, description="Examples needed at each of the event's hours, on like days.")
    load_lags: int = Field(default=5, ge=1, le=24, description="Previous hours of load.")
    temperature_lags: int = Field(default=2, ge=0, le=24, description="Previous hours of temperature; 0 needs none.")
    rebound_hours: int = Field(default=8, ge=0, le=48, description="Hours after an event that are not learned from.")

    @property
    def needs(self) -> tuple[str, ...]:
        return ("weather",) if self.temperature_lags else ()

    @abstractmethod
    def train(self, examples: Examples, values: Floats) -> Predictor:
        """A model for each meter and each value (meters x values) of the tuned setting."""

    def choose(self, examples: Examples) -> Floats:
        """Each meter's value of the tuned setting."""
        return np.zeros(len(examples.valid))

    def examples(self, design: Design) -> Examples:
        return design.examples(max_rows=None)

    def _fit(self, history: History) -> _Fit:
        hourly = Hourly.of(history, self.lookback_days, self.rebound_hours)
        design = Design.of(hourly, self.load_lags, self.temperature_lags)
        examples = self.examples(design)
        chosen = self.choose(examples)
        predictor = self.train(examples, chosen[:, None])
        learned = {"training_hours": examples.valid.sum(axis=1)} | ({self.tuned: chosen} if self.tuned else {})
        prediction = Prediction(design.forecast_kwh(predictor), self._refusals(design), learned=learned)
        return _Fit(design, predictor, prediction)

    def _refusals(self, design: Design) -> Refusals:
        hourly, hours = design.hourly, np.array(design.hourly.window_hours)
        unknown = np.isnan(design.columns)
        with_load = hourly.trainable & ~unknown[:, :, : 1 + self.load_lags].any(axis=2)
        days, days_with_weather = (
            hourly.level_counts(rows)[:, hourly.level[hours]].min(axis=1) for rows in (with_load, design.complete)
        )
        weather_today = ~unknown[:, hours, 1 + self.load_lags :].any(axis=(1, 2))
        return (
            Refusals.none(len(days))
            .unless_enough(Refusal.INSUFFICIENT_HISTORY, days, self.min_days)
            .unless_enough(Refusal.NO_WEATHER, days_with_weather, self.min_days)
            .unless_enough(Refusal.NO_WEATHER, weather_today.astype(int), 1)
        )

    def _account(self, history: History, fit: _Fit) -> Explanation:
        weather = f" and {self.temperature_lags} of temperature" if self.temperature_lags else ""
        steps = [
            f"The {self.model_name} model learned from {fit.prediction.learned['training_hours'][0]} earlier hours, "
            f"leaving out events and the {self.rebound_hours} hours after them.",
            f"It predicts an hour from the time of day, the type of day, and the previous {self.load_lags} hours of "
            f"load{weather}.",
        ]
        if self.tuned:
            steps.append(f"Its setting is {self.tuned} = {fit.prediction.learned[self.tuned][0]:g}.")
        steps.append(
            f"The last {fit.design.hourly.window_hours.stop - fit.design.hourly.cut} hour(s) up to the event's end "
            f"were predicted one after another, without the meter's readings, which gives "
            f"{event_total(history, fit.prediction.kwh[0]):.3f} kWh in the event."
        )
        return Explanation(tuple(steps), drivers=self._drivers(history, fit))

    def _drivers(self, history: History, fit: _Fit) -> tuple[tuple[str, float], ...]:
        """The inputs are switched on one after another, so their effects add up to the baseline."""
        usual, with_weather, whole = (
            event_total(history, kwh[0])
            for kwh in (
                fit.design.forecast_kwh(fit.predictor, own_load=False, weather=False),
                fit.design.forecast_kwh(fit.predictor, own_load=False),
                fit.prediction.kwh,
            )
        )
        weather = (("temperature", with_weather - usual),) if self.temperature_lags else ()
        return (("usual load at these hours", usual), *weather, ("load before the event", whole - with_weather))


class TunedLearner(Learner):
    """A learner with one setting chosen per meter from a grid, whose simplest model comes first."""

    folds: int = Field(default=2, ge=1, le=10, description="Folds of time-ordered cross-validation.")

    @property
    @abstractmethod
    def grid(self) -> tuple[float, ...]: ...

    def choose(self, examples: Examples) -> Floats:
        return cross_validate(examples, self.train, self.grid, self.folds)


class Ols(Learner):
    """Ordinary least squares on lags of load and temperature."""

    model_name = "least-squares"

    def train(self, examples: Examples, values: Floats) -> Predictor:
        return penalised.linear_predictor(penalised.ridge_weights(examples, values), self.load_lags)


class Ridge(TunedLearner):
    """Least squares on lags of load and temperature, with a penalty on squared weights."""

    model_name, tuned = "ridge", "penalty"

    penalties: Amounts = Field(default=(1, 0.1, 0.01, 0.001), description="Penalties to choose from.")

    @property
    def grid(self) -> tuple[float, ...]:
        return self.penalties

    def train(self, examples: Examples, values: Floats) -> Predictor:
        return penalised.linear_predictor(penalised.ridge_weights(examples, values), self.load_lags)


class Lasso(Ridge):
    """Least squares on lags of load and temperature, with a penalty on absolute weights."""

    model_name = "lasso"

    penalties: Amounts = Field(default=(0.1, 0.03, 0.01, 0.001), description="Penalties to choose from.")

    def train(self, examples: Examples, values: Floats) -> Predictor:
        return penalised.linear_predictor(penalised.lasso_weights(examples, values), self.load_lags)


class LocalLearner(TunedLearner):
    """A learner whose cost grows quickly with its examples, so it keeps those nearest the event's hours."""

    max_rows: int = Field(default=240, ge=48, le=1000, description="The most hours to learn from.")

    def examples(self, design: Design) -> Examples:
        return design.examples(self.max_rows)


class Knn(LocalLearner):
    """The mean of the earlier hours whose lags of load and temperature were most alike."""

    model_name, tuned = "nearest-neighbours", "neighbours"

    neighbours: Counts = Field(default=(40, 20, 10, 5), description="Numbers of neighbours to choose from.")

    @property
    def grid(self) -> tuple[float, ...]:
        return self.neighbours

    def train(self, examples: Examples, values: Floats) -> Predictor:
        return nonparametric.train_neighbours(examples, values)


class Svr(LocalLearner):
    """Support vector regression on lags of load and temperature, with a Gaussian kernel."""

    model_name, tuned = "support-vector", "cost"

    costs: Amounts = Field(default=(0.3, 3), description="Values of C to choose from.")
    epsilon: float = Field(default=0.1, ge=0, description="Errors under this many standard deviations are free.")

    @property
    def grid(self) -> tuple[float, ...]:
        return self.costs

    def train(self, examples: Examples, values: Floats) -> Predictor:
        return nonparametric.train_support_vectors(examples, values, self.epsilon)


class Tree(LocalLearner):
    """A regression tree on lags of load and temperature."""

    model_name, tuned = "decision-tree", "depth"

    depths: Counts = Field(default=(1, 2, 3, 5), description="Depths to choose from.")
    min_leaf_rows: int = Field(default=10, ge=1, description="The fewest hours in a leaf.")

    @property
    def grid(self) -> tuple[float, ...]:
        return self.depths

    def train(self, examples: Examples, values: Floats) -> Predictor:
        return nonparametric.train_trees(examples, values, self.min_leaf_rows)
