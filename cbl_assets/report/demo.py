"""The demo's findings: the marts beside the simulator's truth."""

from dataclasses import dataclass

from cbl_assets.core.folder import Folder
from cbl_assets.core.money import format_money
from cbl_assets.report.facts import open_marts, query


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
    def rows(name: str, **parameters: object) -> list[tuple]:
        return [tuple(row.values()) for row in query(marts, name, **parameters)]

    with open_marts(folder.marts) as (marts, programme):
        meters, events, method, rule, *amounts = rows(
            "demo_truth", truth=str(folder.root / "truth" / "reductions.csv")
        )[0]
        accuracy = rows("demo_accuracy")
        rules = rows("demo_rules", paid=method, best=accuracy[0][0] if accuracy else method)
        example = rows("demo_example")[0]
    paid, earned, for_nothing = (format_money(amount, programme["currency"]) for amount in amounts)
    return Findings(meters, events, method, rule, paid, earned, for_nothing, accuracy, rules, example)
