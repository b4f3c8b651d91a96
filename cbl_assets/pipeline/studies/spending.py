"""The `spending` asset: what the real events' money bought, and what other terms would have cost."""

import logging
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from cbl_assets.compute.job import Job, Tables
from cbl_assets.compute.runner import open_runner
from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.clock import DAY
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.core.programme import Programme
from cbl_assets.pipeline.samples import frame_of
from cbl_assets.pipeline.studies.options import cost_options
from cbl_assets.pipeline.studies.past_events import past_events
from cbl_assets.pipeline.studies.replay import Replay, days_needed
from cbl_assets.study.options import RankedOption, judge
from cbl_assets.study.proxy_days import STUDY_DAYS
from cbl_assets.study.responses import Earnings, Responses, Signs
from cbl_assets.study.spending import Estimate, Paid, estimate_responses, signs_of
from cbl_assets.study.yardstick.hours import LEAST_DAYS, REACH_DAYS
from cbl_assets.study.yardstick.meters import shared_error, usual_loads
from cbl_assets.warehouse.columns import positions, to_numpy, to_table
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.meters import Who, meters_by_key, sample_meters
from cbl_assets.warehouse.readings.panels import Shard, read_shard
from cbl_assets.warehouse.spending import (
    claims_query,
    count_paid_events,
    read_claims,
    sample_and_rest,
    store_meter_spending,
    store_spending,
    summed_meter_spending,
)
from cbl_assets.warehouse.studies import read_study, rewriting

log = logging.getLogger(__name__)

_NO_YARDSTICK = f"Too few meters have {LEAST_DAYS} ordinary days like the events' to compare them with."
_NO_PRICE = "The events have no price per kWh."
_TOO_WIDE = (
    "The events are too few, or the meters too few or too erratic, to tell a response from ordinary ups and downs."
)
_WIDEST_RANGE = 0.6  # of the overpaid share: beyond it the range holds both "most" and "little"
_VALUES_PER_METER = 400  # held while a shard's responses are weighed


def estimate_spending(programme: Programme, warehouse: Warehouse, month: date) -> None:
    as_of, program = read_study(warehouse, programme.clock, month).as_of, programme.settings.program
    events = past_events(warehouse, programme.clock, as_of)
    ids, windows = [event.event_id for event in events], [event.window for event in events]
    meters, rest = sample_and_rest(warehouse)
    keys = to_numpy(meters["meter_key"])
    paid = _paid(read_claims(warehouse, ids, meters), keys, len(events))
    if not paid.claimed.any():
        with rewriting(warehouse, "spending", as_of):
            return
    log.info("Estimating what was earned")
    days_back = max(days_needed(programme.settings), STUDY_DAYS - (as_of - windows[0].day).days)
    frame = frame_of(warehouse, program, windows[0].day, days_back, as_of)
    control_keys = [sample_meters(warehouse, Who.CONTROLS, day)["meter_key"] for day in {w.day for w in windows}]
    control_meters = meters_by_key(warehouse, np.unique(np.concatenate(control_keys)))
    sample, controls = (read_shard(warehouse, frame, some) for some in (meters, control_meters))
    shared = shared_error(sample.panel, controls.panel, windows, paid.worth)
    usual = usual_loads(sample.panel, windows, paid.worth)
    signs, claiming = signs_of(usual, shared.correction, paid), np.asarray(paid.claimed.any(axis=1))
    estimate = estimate_responses(signs.some(claiming), shared)
    replay = Replay(programme.settings, warehouse, as_of, events, sample, controls)
    usual_kwh = usual.kwh + shared.correction * usual.size_kwh
    options = cost_options(replay, paid, usual_kwh, usual.size_kwh, sampled=bool(rest.num_rows))

    task = _MeterSpending(windows, shared.correction, estimate.likeliest if estimate else None)
    last_day = min(windows[-1].day + (REACH_DAYS + 2) * DAY, as_of)
    near = frame_of(warehouse, program, windows[0].day, REACH_DAYS, last_day)
    with open_runner(programme, warehouse) as runner, rewriting(warehouse, "spending", as_of):
        store_meter_spending(warehouse, as_of, task.rows(keys, paid, signs))
        runner.store(Job(near, task, {"claims": claims_query(ids)}, _VALUES_PER_METER), rest, as_of=as_of)
        totals = summed_meter_spending(warehouse, as_of)
        # What is worked out on the sample is carried over to all the meters in proportion.
        scale = totals["paid"] / paid.amount.sum() if paid.amount.any() else totals["meters"] / claiming.sum()
        counts = {"sampled_meters": int(claiming.sum()), "events": count_paid_events(warehouse, ids)}
        if estimate:
            earnings = [part.earnings(signs) for part in (estimate.likeliest, estimate.low, estimate.high)]
            figures = _ranges(totals, estimate, earnings, paid.amount.sum(axis=1), claiming, scale)
            ranking = judge(options, earnings, estimate.margin)
        else:
            figures = {"conclusive": False, "note": _NO_YARDSTICK if paid.worth.any() else _NO_PRICE}
            ranking = [RankedOption(option) for option in options]
        store_spending(warehouse, as_of, totals | counts | figures, (_option_row(one, scale) for one in ranking))


def _paid(claims: pa.Table, keys: Ints, events: int) -> Paid:
    cells = positions(to_numpy(claims["meter_key"]), keys), to_numpy(claims["event_number"])

    def spread(name: str, otherwise: float) -> Floats:
        values = np.full((len(keys), events), otherwise, float)
        values[cells] = to_numpy(claims[name])
        return values

    resource = np.full(len(keys), -1)
    resource[cells[0]] = to_numpy(claims["resource_id"].combine_chunks().dictionary_encode().indices.fill_null(-1))
    loads = spread("baseline_kwh", np.nan), spread("actual_kwh", np.nan)
    return Paid(*loads, spread("worth", 0), spread("amount", 0), resource)


@dataclass(frozen=True, eq=False)
class _MeterSpending:
    windows: list[Window]
    correction: Floats
    responses: Responses | None

    def __call__(self, shard: Shard) -> Tables:
        paid = _paid(shard.tables["claims"], shard.keys, len(self.windows))
        return {"meter_spending": self.rows(shard.keys, paid, self._signs(shard.panel, paid))}

    def _signs(self, panel: Panel, paid: Paid) -> Signs:
        return signs_of(usual_loads(panel, self.windows, paid.worth), self.correction, paid)

    def rows(self, keys: Ints, paid: Paid, signs: Signs) -> pa.Table:
        amount = paid.amount.sum(axis=1)
        columns = {"meter_key": keys, "events": paid.claimed.sum(axis=1), "paid": amount}
        if self.responses:
            earnings = self.responses.earnings(signs)
            columns |= {
                "earned": earnings.expected,
                "overpaid": earnings.overpaid(amount),
                "underpaid": earnings.underpaid(amount),
                "response_probability": earnings.response_probability,
            }
        return to_table(columns).filter(paid.claimed.any(axis=1))


def _ranges(
    totals: dict[str, float], estimate: Estimate, earnings: list[Earnings], paid: Floats, claiming: Bools, scale: float
) -> dict[str, object]:
    likeliest, low, high = earnings

    def total(name: str, of_sample: Floats, at_likeliest: Floats) -> float:
        return max(totals[name] + scale * float(of_sample.sum() - at_likeliest.sum()), 0)

    overpaid = [total("overpaid", end.overpaid(paid), likeliest.overpaid(paid)) for end in (high, low)]
    shares = [*estimate.likeliest.share_range, totals["responder_share"]]
    conclusive = overpaid[1] - overpaid[0] <= _WIDEST_RANGE * totals["paid"]
    return {
        "earned_low": total("earned", low.expected, likeliest.expected),
        "earned_high": total("earned", high.expected, likeliest.expected),
        "overpaid_low": min(overpaid[0], totals["overpaid"]),
        "overpaid_high": max(overpaid[1], totals["overpaid"]),
        "responder_share_low": min(shares),
        "responder_share_high": max(shares),
        "response_shares": likeliest.histogram(claiming).tolist(),
        "conclusive": bool(conclusive),
        "note": None if conclusive else _TOO_WIDE,
    }


def _option_row(ranked: RankedOption, scale: float) -> dict[str, object]:
    option = ranked.option
    money = {
        "paid": option.cost - option.waiting,
        "waiting": option.waiting,
        "overpaid": ranked.overpaid,
        "underpaid": ranked.underpaid,
    }
    return (
        {name: getattr(option, name) for name in ("method", "rule", "threshold_rate", "in_use", "coverage", "bias")}
        | {name: None if amount is None else float(amount * scale) for name, amount in money.items()}
        | {name: getattr(ranked, name) for name in ("doubted", "objection", "near_best", "recommended")}
    )
