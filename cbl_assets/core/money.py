"""Currencies."""

from decimal import Decimal


def minor_digits(currency: str) -> int:
    """Decimal places of a currency's smallest unit (ISO 4217)."""
    import iso4217

    try:
        digits = iso4217.Currency(currency).exponent
    except ValueError:
        digits = None
    if digits is None:
        raise ValueError(f"{currency!r} is not an ISO 4217 currency code, such as USD or GBP")
    return int(digits)


def format_money(amount: Decimal | float, currency: str) -> str:
    return f"{amount:,.{minor_digits(currency)}f} {currency}"
