"""Payments worked out one by one in exact fractions, sharing no code with the product."""

from fractions import Fraction
from itertools import pairwise


def exact(value):
    return value if isinstance(value, Fraction) else Fraction(str(value))


def cents(amount):
    """Halves go away from zero."""
    return (1 if amount > 0 else -1) * int(abs(amount) * 100 + Fraction(1, 2)) / 100 + 0.0


def share(curve, ratio):
    points = [(exact(x), exact(y)) for x, y in curve]
    for (x0, y0), (x1, y1) in pairwise(points):
        if x0 <= ratio < x1:
            return y0 + (y1 - y0) * (ratio - x0) / (x1 - x0)
    return points[0][1] if ratio < points[0][0] else points[-1][1]


def event_amount(delivered, prices, per="event", curve=None, committed=None):
    """From lists with a value for each interval."""
    delivered, prices = [exact(kwh) for kwh in delivered], [exact(price) for price in prices]
    spans = [[i] for i in range(len(delivered))] if per == "interval" else [range(len(delivered))]
    total = Fraction(0)
    for span in spans:
        net = sum(delivered[i] for i in span)
        if curve and (promised := sum(exact(committed[i]) for i in span)):
            total += sum(prices[i] * exact(committed[i]) for i in span) * share(curve, net / promised)
        elif not curve and net > 0:
            charged = sum(prices[i] * delivered[i] for i in span if prices[i] < 0 < delivered[i])
            total += max(sum(prices[i] * delivered[i] for i in span), charged)
    return cents(total)
