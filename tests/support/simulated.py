"""Simulated homes as arrays for `panel_of`."""

from datetime import timedelta

import numpy as np

from cbl_assets.simulate.homes import Homes
from tests.support.panels import MONDAY


def homes_kwh(count, days):
    """Homes x days x 24, in mild weather."""
    homes = Homes.draw(count)
    return np.stack([homes.load_kwh(MONDAY + timedelta(days=day), np.full(24, 15.0)) for day in range(days)], axis=1)
