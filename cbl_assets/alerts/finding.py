"""A finding, and what the modules of `alerts.findings` make one with."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from enum import IntEnum, auto
from typing import TypeVar

from cbl_assets.core.money import format_money
from cbl_assets.core.programme import Programme
from cbl_assets.warehouse.alerts import reported_subjects
from cbl_assets.warehouse.database import Warehouse

Case = TypeVar("Case")

_EXAMPLES = 3


class Stage(IntEnum):
    """Alerts are raised in this order, which puts a cause before its effects."""

    FILES = auto()
    DAYS = auto()
    METERS = auto()
    PAYMENTS = auto()
    LEDGER = auto()


@dataclass(frozen=True)
class Finding:
    code: str
    severity: str
    subjects: list[str]
    message: str


@dataclass(frozen=True)
class Review:
    programme: Programme
    warehouse: Warehouse

    def finding(
        self, code: str, severity: str, cases: Mapping[str, Case], wording: Callable[[list[Case]], str]
    ) -> Finding | None:
        """`cases` are keyed by subject. `wording` gets those not reported yet, in the order of their subjects."""
        subjects = sorted(set(cases).difference(reported_subjects(self.warehouse, code))) if cases else []
        return Finding(code, severity, subjects, wording([cases[name] for name in subjects])) if subjects else None

    def money(self, amount: Decimal) -> str:
        return format_money(amount, self.programme.settings.program.currency)


def some(items: Iterable[object], separator: str = "; ") -> str:
    """The first few, and how many more there are."""
    texts = [str(item).rstrip(".") for item in items]
    more = [f"and {len(texts) - _EXAMPLES} more"] if len(texts) > _EXAMPLES else []
    return separator.join(texts[:_EXAMPLES] + more)
