"""Templates to files, with every value escaped and numbers worded one way."""

from datetime import date
from decimal import Decimal
from functools import cache
from math import floor, log10
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cbl_assets.core.atomic import replacing
from cbl_assets.core.money import format_money, minor_digits
from cbl_assets.core.words import counted

if TYPE_CHECKING:
    import jinja2

_UNKNOWN = "–"


def write_page(path: Path, template: str, currency: str, **context: Any) -> None:
    page = _environment(currency).get_template(template).render(context)
    with replacing(path) as draft:
        draft.write_text(page, "utf-8")


def compile_templates(currency: str) -> None:
    """Ahead of `write_page`, which otherwise spends most of its time on this."""
    environment = _environment(currency)
    for name in environment.list_templates(filter_func=lambda name: "statement" not in name):
        environment.get_template(name)


@cache
def _environment(currency: str) -> "jinja2.Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    filters = {
        "money": lambda amount: format_money(amount, currency),
        "about": lambda amount: about(amount, currency),
        "number": lambda value, places=0: f"{round(value, places) + 0:,.{places}f}".replace("-", "−"),
        "percent": lambda share, spec=".0%": format(share, spec).replace("-", "−"),
        "kwh": kwh,
        "day": day,
        "counted": counted,
    }
    environment.filters |= {name: _or_unknown(words) for name, words in filters.items()}
    return environment


def about(amount: Decimal | float, currency: str) -> str:
    """An estimate, to the two figures that it deserves."""
    places = min(1 - floor(log10(abs(float(amount)))), minor_digits(currency)) if amount else 0
    rounded = round(float(amount), places)
    return format_money(rounded, currency) if places > 0 else f"{rounded:,.0f} {currency}"


def kwh(value: float) -> str:
    places = 0 if abs(value) >= 100 else 1 if abs(value) >= 10 else 2
    return f"{round(value, places) + 0.0:,.{places}f}".replace("-", "−")


def day(when: date) -> str:
    return f"{when.day} {when:%b %Y}"


def _or_unknown(words: Any) -> Any:
    return lambda value, *options: _UNKNOWN if value is None else words(value, *options)
