"""Claims and settlement settings made from plain values."""

import numpy as np

from cbl_assets.core.settings import SettlementSettings
from cbl_assets.settlement.rules import Claims


def terms(rule="standard", **more):
    return SettlementSettings(price_per_kwh="0.5", rule=rule, **more)


def claims_of(baseline, actual, price=0.5, rate=0.0, errors=None):
    baseline = np.asarray(baseline, float)
    every_event = np.ones(baseline.shape[1])
    price, rate = (np.asarray(value, float) * every_event for value in (price, rate))
    return Claims(baseline, np.asarray(actual, float), price, rate, errors)
