"""Other terms, judged by the money that they would have misplaced in the real events."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cbl_assets.core.arrays import Floats
from cbl_assets.study.auto import LEAST_COVERAGE
from cbl_assets.study.responses import Earnings

_LEAST_RECEIVED = 0.5  # of what was earned
_DOUBTED_BIAS = 0.04  # of the load
_LUCK_SPREADS = 1.645
_WORTH_A_CHANGE = 0.03  # of what is misplaced


@dataclass(frozen=True, eq=False)
class Option:
    method: str
    rule: str
    threshold_rate: float | None  # the setting that it was costed with; None for "auto" and for the other rules
    in_use: bool
    coverage: float  # the share of claims that got a baseline
    bias: float  # how far it overstates the delivery, by the yardstick, as a share of the load
    cost: float
    waiting: float  # the part of the cost that would wait for a held event of its period
    paid: Floats  # per meter, in the events whose earnings are estimated


@dataclass(frozen=True, eq=False)
class RankedOption:
    option: Option
    overpaid: float | None = None
    underpaid: float | None = None
    doubted: bool = False
    objection: str | None = None
    near_best: bool = False
    recommended: bool = False


def judge(options: Sequence[Option], cases: Sequence[Earnings], margin: float) -> list[RankedOption]:
    """Best first. `cases` are the likeliest earnings, the low and the high; `margin` is the `Estimate`'s.

    Overpayment and underpayment count alike. The best is recommended only if it is clearly better than the terms in
    use: by more than the meters' luck, and at both ends of the interval of what was earned.
    """
    likeliest, low, _ = cases
    overpaid = np.array([[earnings.overpaid(option.paid) for option in options] for earnings in cases])
    underpaid = np.array([[earnings.underpaid(option.paid) for option in options] for earnings in cases])
    misplaced, totals = overpaid + underpaid, (overpaid + underpaid).sum(axis=2)

    def clearly_better(one: int, other: int) -> bool:
        gain = misplaced[:, other] - misplaced[:, one]
        luck = _LUCK_SPREADS * np.sqrt(np.square(gain[0] - gain[0].mean()).sum())
        return bool(gain[0].sum() > max(luck, _WORTH_A_CHANGE * totals[0, other]) and (gain.sum(axis=1) > 0).all())

    doubted = [abs(option.bias) > max(margin, _DOUBTED_BIAS) for option in options]
    best_coverage, surely_earned = max(option.coverage for option in options), low.expected.sum() > 0
    objections = [
        _objection(
            option, doubt, best_coverage, surely_earned and short > (1 - _LEAST_RECEIVED) * likeliest.expected.sum()
        )
        for option, doubt, short in zip(options, doubted, underpaid[0].sum(axis=1), strict=True)
    ]
    order = sorted(range(len(options)), key=lambda at: (bool(objections[at]), totals[0, at], not options[at].in_use))
    best = order[0]
    near_best = [not objection and not clearly_better(best, at) for at, objection in enumerate(objections)]
    in_use = next((at for at, option in enumerate(options) if option.in_use), best)
    wins = near_best[best] and (sum(near_best) == 1 if in_use == best else clearly_better(best, in_use))
    return [
        RankedOption(
            options[at],
            float(overpaid[0, at].sum()),
            float(underpaid[0, at].sum()),
            doubted[at],
            objections[at],
            near_best[at],
            recommended=wins and at == best,
        )
        for at in order
    ]


def _objection(option: Option, doubted: bool, best_coverage: float, stingy: bool) -> str | None:
    if option.coverage < LEAST_COVERAGE * best_coverage:
        return "serves too few meters"
    if doubted:
        return f"{'over' if option.bias > 0 else 'under'}states the response by {abs(option.bias):.0%} of the load"
    return "pays under half of what is earned" if stingy else None
