"""The report's opening: what was paid, what it probably bought, and what would do better."""

from dataclasses import dataclass
from decimal import Decimal

from cbl_assets.report.facts import Facts, Row


@dataclass(frozen=True)
class Waste:
    """The study's shares, applied to the real amounts of each method and rule that it tried."""

    studied: Decimal
    for_nothing: float  # to participants who did nothing
    earned: float


@dataclass(frozen=True)
class Answer:
    settled: Decimal
    provisional: Decimal
    waste: Waste | None
    current: Row | None  # rows of the ranking; None under `auto`, which has no row
    best: Row | None  # None if every pair has an objection
    close: list[Row]  # about as good as the best
    options: list[Row]  # the best method for each rule, and the pair in use

    @property
    def total(self) -> Decimal:
        return self.settled + self.provisional

    @property
    def keep(self) -> bool:
        return bool(self.current and self.current["near_best"])


def find_answer(facts: Facts) -> Answer:
    near_best = [pair for pair in facts.ranking if pair["near_best"]]
    best_by_rule = {pair["rule"]: pair for pair in reversed(facts.ranking)}
    return Answer(
        settled=sum((row["settled"] for row in facts.amounts), Decimal(0)),
        provisional=sum((row["provisional"] for row in facts.amounts), Decimal(0)),
        waste=_waste(facts),
        current=next((pair for pair in facts.ranking if pair["in_use"]), None),
        best=next(iter(near_best), None),
        close=near_best[1:],
        options=[pair for pair in facts.ranking if pair["in_use"] or pair is best_by_rule[pair["rule"]]],
    )


def _waste(facts: Facts) -> Waste | None:
    trials = {(pair["method"], pair["rule"]): pair for pair in facts.ranking if pair["paid_over_earned"]}
    studied = [
        (row["settled"] + row["provisional"], trials[row["method"], row["rule"]])
        for row in facts.amounts
        if (row["method"], row["rule"]) in trials
    ]
    if not any(amount for amount, _ in studied):
        return None
    return Waste(
        studied=sum(amount for amount, _ in studied),
        for_nothing=sum(float(amount) * trial["paid_for_nothing_share"] for amount, trial in studied),
        earned=sum(float(amount) / trial["paid_over_earned"] for amount, trial in studied),
    )
