"""A price in a cell."""

import re
from decimal import Decimal

from cbl_assets.feeds.files.table import Unreadable
from cbl_assets.feeds.values.numbers import plain_number

PRICE_PLACES = Decimal("1e-8")  # as for settlement.price_per_kwh


def price(decimal: str | None, text: str, per_kwh: int = 1, *, signed: bool = False) -> Decimal | None:
    """None for an empty cell. `per_kwh` is how many kWh the cell's price is for."""
    plain = plain_number(re.sub(r"^([-−]?)[$£€₩]\s?|\s?[$£€₩]$", r"\1", text), decimal)
    if plain is None:
        return None
    exact = Decimal(plain) / per_kwh
    if abs(exact) >= 10**9 or (exact < 0 and not signed):
        raise Unreadable("is negative or no possible price. Correct it, or leave it empty for the programme's price.")
    rounded = exact.quantize(PRICE_PLACES)  # a spreadsheet's 0.30000000000000004 is 0.3
    return (exact if exact == rounded else rounded) + 0  # which leaves no sign on a zero
