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
    options: list[Row]  # the best method for each rule, and the pairs that pay or have paid
    have_paid: set[tuple[str, str]]  # method and rule

    @property
    def total(self) -> Decimal:
        return self.settled + self.provisional

    @property
    def drowned(self) -> bool:
        """Whether even the best pair misplaces more than is earned, so that the study mostly measures noise."""
        return bool(self.options) and (self.best is None or self.best["misplaced"] > 1)

    @property
    def keep(self) -> bool:
        return bool(self.current and self.current["near_best"])


def find_answer(facts: Facts) -> Answer:
    near_best = [pair for pair in facts.ranking if pair["near_best"]]
    best_by_rule = {pair["rule"]: pair for pair in reversed(facts.ranking)}
    have_paid = {(row["method"], row["rule"]) for row in facts.amounts}
    return Answer(
        settled=sum((row["settled"] for row in facts.amounts), Decimal(0)),
        provisional=sum((row["provisional"] for row in facts.amounts), Decimal(0)),
        waste=_waste(facts),
        current=next((pair for pair in facts.ranking if pair["in_use"]), None),
        best=next(iter(near_best), None),
        close=near_best[1:],
        options=[
            pair
            for pair in facts.ranking
            if pair["in_use"] or (pair["method"], pair["rule"]) in have_paid or pair is best_by_rule[pair["rule"]]
        ],
        have_paid=have_paid,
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
        studied=sum((amount for amount, _ in studied), Decimal(0)),
        for_nothing=sum(float(amount) * trial["paid_for_nothing_share"] for amount, trial in studied),
        earned=sum(float(amount) / trial["paid_over_earned"] for amount, trial in studied),
    )
