"""The answer: what was paid, what it bought and what to change. The report and the terminal print the same words."""

import json
from dataclasses import dataclass

from cbl_assets.core.money import format_money
from cbl_assets.core.words import counted
from cbl_assets.report.facts import Row, StudyFacts
from cbl_assets.report.templating import about
from cbl_assets.study.proxy_days import ENOUGH_DAYS

ENOUGH_METERS = 30  # the usual rule of thumb for a share
_NEARLY_ALL, _LITTLE = 0.85, 0.2  # of the money
_CLEAR_SPREADS, _NOTABLE_SHIFT = 2.5, 0.1  # of the load before events: in standard errors, and beside the response
_WAITING = (
    "Payments are then provisional, and are not booked until the period ends. That is 31 December unless you set "
    "settlement.period, so list your season there if its readings stop sooner."
)
_FOLLOWS = {
    "standard": ("Each event is then paid by itself, as soon as its readings are in.",),
    "threshold": ("Customers are then paid only for what lies beyond the threshold, so tell them the rate.",),
    "net": (_WAITING, "A customer's increases in some events are set against the reductions in others."),
    "verified": (_WAITING, "A customer whose response cannot be told from chance gets nothing."),
}


@dataclass(frozen=True)
class Advice:
    title: str
    reason: str
    settings: tuple[str, ...] = ()  # lines of cbl.toml
    consequences: tuple[str, ...] = ()


@dataclass(frozen=True)
class Answer:
    finding: tuple[str, ...]  # sentences on what the money bought; none without a study of real events
    advice: Advice | None  # None without a ranking
    warning: str | None  # that load rises before the events
    current: Row | None  # rows of the ranking
    recommended: Row | None
    close: list[Row]  # about as good as the first
    options: list[Row]  # the best method for each rule, and the pair in use
    thin: bool  # the study's evaluation days or meters are few


def find_answer(facts: StudyFacts) -> Answer:
    ranking, study = facts.ranking, facts.study
    best_by_rule = {pair["rule"]: pair for pair in reversed(ranking)}
    thin = bool(study and (study["evaluate_days"] < ENOUGH_DAYS or study["meters"] < ENOUGH_METERS))
    current, recommended = (next((pair for pair in ranking if pair[mark]), None) for mark in ("in_use", "recommended"))
    if thin and not facts.spending:
        recommended = None
    return Answer(
        finding=_finding(facts.spending, facts.programme["currency"]) if facts.spending else (),
        advice=_advice(facts, current, recommended, thin) if ranking else None,
        warning=_warning(facts.shifts),
        current=current,
        recommended=recommended,
        close=[pair for pair in ranking[1:] if pair["near_best"]],
        options=[pair for pair in ranking if pair["in_use"] or pair is best_by_rule[pair["rule"]]],
        thin=thin,
    )


def _finding(spending: Row, currency: str) -> tuple[str, ...]:
    paid = spending["paid_amount"]
    verb = "has paid, or owes so far," if spending["has_provisional"] else "paid"
    opening = (
        f"The programme {verb} {format_money(paid, currency)} to {counted(spending['meters'], 'meter')} "
        f"for {counted(spending['events'], 'event')}{', besides its capacity payments' * spending['has_capacity']}."
    )
    if spending["earned_amount"] is None:
        return opening, f"The data cannot tell what that bought. {spending['note']}"
    earned, low, high, overpaid, underpaid = (
        about(spending[f"{name}_amount"], currency)
        for name in ("earned", "earned_low", "earned_high", "overpaid", "underpaid")
    )
    if not spending["conclusive"]:
        return opening, f"The data cannot tell what that bought: anything from {low} to {high}.", spending["note"]
    share = spending["overpaid_amount"] / paid if paid else 0
    how_much = (
        "Nearly all the money"
        if share >= _NEARLY_ALL
        else "Little of the money"
        if share <= _LITTLE
        else "Some of the money"
    )
    return (
        opening,
        f"They truly earned about {earned} (90% range: {low} to {high}).",
        f"{how_much} bought nothing: about {overpaid}, or {share:.0%}, was overpaid.",
        f"Meters that earned more than they were paid are short by about {underpaid}"
        + (", which includes what the performance curve withholds." if spending["on_curve"] else "."),
    )


def _advice(facts: StudyFacts, current: Row | None, recommended: Row | None, thin: bool) -> Advice:
    first, spending = facts.ranking[0], facts.spending
    if recommended and recommended is not current:
        return _change(facts, current, recommended)
    if spending and spending["earned_amount"] is None:
        return Advice("None to recommend", "The data cannot tell what was earned, so it cannot rank the terms.")
    if thin and not spending:
        return Advice("Wait for more evidence", "There are too few evaluation days or participants to choose terms by.")
    if not first["near_best"] or (not spending and first["misplaced"] > 1):
        reason = "No method and rule pays the right customers reliably. Settling in groups lowers the error."
        return Advice("None to recommend", reason)
    in_use = _pair(current) if current else "the terms in use"
    return Advice("Keep what you use", f"Nothing tested is clearly better than {in_use}.")


def _change(facts: StudyFacts, current: Row | None, best: Row) -> Advice:
    currency = facts.programme["currency"]
    if facts.spending and current:
        cost, now = best["estimated_cost"], current["estimated_cost"]
        saving = f", which is {abs(1 - cost / now):.0%} {'less' if cost <= now else 'more'}" if now else ""
        overpaid, underpaid, overpaid_now, underpaid_now = (
            about(pair[name], currency) for pair in (best, current) for name in ("overpaid_amount", "underpaid_amount")
        )
        reason = (
            f"In the same events, {_pair(best)} would have cost {format_money(cost, currency)}{saving}. It would have "
            f"overpaid about {overpaid} in place of {overpaid_now}, and underpaid about {underpaid} in place of "
            f"{underpaid_now}."
        )
    else:
        reason = (
            f"If half the customers respond, which is assumed until there are real events, {_pair(best)} "
            f"pays {best['paid_over_earned']:.2f} per 1.00 earned"
            + (f", against {current['paid_over_earned']:.2f} now." if current and current["paid_over_earned"] else ".")
        )
    if rivals := sum(pair["near_best"] for pair in facts.ranking) - 1:
        reason += f" It is too close to call against {counted(rivals, 'other pair')}."
    settings = ["[baseline]", f"method = {json.dumps(best['method'])}", "", "[settlement]", f'rule = "{best["rule"]}"']
    if best["threshold_rate"] is not None and facts.spending:
        settings.append(f"threshold_rate = {best['threshold_rate']:g}")
    follows = _FOLLOWS[best["rule"]] if not current or current["rule"] != best["rule"] else ()
    unchanged = "Settled events stay as they are, unless you restate them."
    return Advice(f"{best['method']}, {best['rule']}", reason, tuple(settings), (*follows, unchanged))


def _pair(pair: Row) -> str:
    return f"{pair['method']} with the {pair['rule']} rule"


def _warning(shifts: Row) -> str | None:
    """Load that moves the other way before an event moves a same-day adjustment with it."""
    before_kwh = shifts["before_kwh"] or 0
    if before_kwh <= max(
        _CLEAR_SPREADS * (shifts["before_spread_kwh"] or 0), _NOTABLE_SHIFT * (shifts["reduction_kwh"] or 0), 0
    ):
        return None
    return (
        f"Load rises before the events, by {before_kwh:,.0f} kWh in all, as it does with pre-heating or pre-cooling. "
        "A baseline with a same-day adjustment takes that for usual load, so it overpays here."
    )
