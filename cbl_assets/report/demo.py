"""The demo's findings: the estimates beside the simulator's truth."""

from dataclasses import dataclass

from cbl_assets.core.folder import Folder
from cbl_assets.core.money import format_money
from cbl_assets.report.facts import open_marts, query


@dataclass(frozen=True)
class Findings:
    checks: list[tuple[str, str, str, str]]  # a quantity, its estimate, the 90% range and the truth
    meter_id: str  # of the largest payment
    event_id: str


def read_findings(folder: Folder) -> Findings:
    with open_marts(folder.marts) as (marts, programme):
        [truth] = query(marts, "demo_truth", truth=str(folder.root / "truth" / "reductions.csv"))
        studies, [example] = query(marts, "spending"), query(marts, "demo_example")

    def words(column: str, value: float) -> str:
        return f"{value:.0%}" if "share" in column else format_money(value, programme["currency"])

    quantities = {
        "earned": ("earned_amount", "earned_low_amount", "earned_high_amount"),
        "overpaid": ("overpaid_amount", "overpaid_low_amount", "overpaid_high_amount"),
        "underpaid": ("underpaid_amount",),
        "homes that respond": ("responder_share", "responder_share_low", "responder_share_high"),
    }
    checks = [
        (
            name,
            words(column, study[column]),
            " to ".join(words(end, study[end]) for end in ends),
            words(column, truth[column]),
        )
        for study in studies
        for name, (column, *ends) in quantities.items()
        if study[column] is not None
    ]
    return Findings(checks, **example)
