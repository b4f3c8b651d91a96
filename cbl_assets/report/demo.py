"""The demo's findings: the marts beside the simulator's truth."""

from dataclasses import dataclass

from cbl_assets.core.folder import Folder
from cbl_assets.core.money import format_money
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import connect, literal

_LATEST = "as_of = (select max(as_of) from studies)"


@dataclass(frozen=True)
class Findings:
    meters: int
    events: int
    method: str
    rule: str
    paid: str
    earned: str
    paid_for_nothing: str
    accuracy: list[tuple]  # method, error, bias and the mean of their sizes, best first
    rules: list[tuple]  # method, rule, paid over earned, share paid for nothing, share of earnings received
    example: tuple  # a meter and an event


def read_findings(folder: Folder) -> Findings:
    truth = f"read_csv({literal(folder.root / 'truth' / 'reductions.csv')}, types = {{meter_id: varchar}})"
    with connect(folder.marts, read_only=True) as connection:
        marts = Warehouse(connection)
        currency = marts.value("select currency from programme")
        meters, events, method, rule, *amounts = marts.rows(
            f"""select count(distinct meter_id), count(distinct event_id), mode(method), mode(rule), sum(amount),
                sum(true_reduction_kwh * price_per_kwh), sum(if(responder, 0, amount))
            from settlements inner join {truth} using (event_id, meter_id) where status <> 'held'"""
        )[0]
        accuracy = marts.rows(
            "select method, nmae, relative_bias, (nmae + abs(relative_bias)) / 2 from accuracy "
            f"where segment = 'all' and comparable and {_LATEST} order by opi_kwh, method"
        )
        rules = marts.rows(
            f"""select method, rule, paid_over_earned, paid_for_nothing_share, earned_received_share from free_riders
            where method in ($paid, $best) and {_LATEST}
            order by method <> $paid, list_position(['standard', 'threshold', 'net', 'verified'], rule)""",
            paid=method,
            best=accuracy[0][0] if accuracy else method,
        )
        example = marts.rows(
            "select meter_id, event_id from settlements order by amount desc nulls last, meter_id, event_id limit 1"
        )[0]
    paid, earned, for_nothing = (format_money(amount, currency) for amount in amounts)
    return Findings(meters, events, method, rule, paid, earned, for_nothing, accuracy, rules, example)
