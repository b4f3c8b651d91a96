"""A period's capacity payment: price per kW x kW x share."""

from dataclasses import dataclass

import numpy as np

from cbl_assets.core.arrays import Floats, Ints
from cbl_assets.core.curves import share_at
from cbl_assets.core.settings import CapacitySettings
from cbl_assets.settlement.masked import ratio_or
from cbl_assets.settlement.money import round_half_up


@dataclass(frozen=True, eq=False)
class Standing:
    """Per resource, what it promised and did in one period."""

    committed_kw: Floats  # the mean over the period; NaN without a commitment
    price_per_kw: Floats  # for the whole period; NaN if unknown
    called_hours: Floats
    delivered_kwh: Floats  # in those hours
    called_kwh: Floats  # what was committed in those hours; NaN if some had no commitment
    last_share: Floats  # of the period before; NaN if there is none
    last_kw: Floats  # the quantity that was paid for then


@dataclass(frozen=True, eq=False)
class CapacityPayments:
    """Per resource. One whose price, quantity or share is NaN cannot be paid, and has an amount of 0."""

    delivered_kw: Floats  # NaN where it was not called
    ratio: Floats
    quantity_kw: Floats
    share: Floats
    minor: Ints


def pay_capacity(standing: Standing, settings: CapacitySettings, digits: int) -> CapacityPayments:
    called = standing.called_hours > 0
    delivered_kw = ratio_or(standing.delivered_kwh, standing.called_hours, np.nan)
    ratio = ratio_or(standing.delivered_kwh, standing.called_kwh, np.nan)
    # Where nothing was committed in the called hours, nothing was asked of the commitment.
    tested = called & (standing.called_kwh != 0)
    idle_share = _idle_share(standing, settings)
    if settings.basis == "committed":
        quantity_kw, share = standing.committed_kw, np.where(tested, share_at(settings.curve, ratio), idle_share)
    else:
        carried = ~np.isnan(standing.last_kw) & (settings.no_events == "carry")
        idle_kw = np.where(carried, standing.last_kw, standing.committed_kw)
        quantity_kw = np.where(called, np.maximum(delivered_kw, 0), idle_kw)
        share = np.where(called, 1, np.where(carried, standing.last_share, idle_share))
    full_minor = np.nan_to_num(standing.price_per_kw * 10**digits * quantity_kw)
    # A delivery is a difference of far larger loads, and carries their noise.
    minor = round_half_up(np.nan_to_num(full_minor * share), 16 * np.abs(full_minor))
    return CapacityPayments(delivered_kw, ratio, quantity_kw, share, minor)


def _idle_share(standing: Standing, settings: CapacitySettings) -> Floats:
    if settings.no_events != "carry":
        return np.full(len(standing.last_share), float(settings.no_events == "full"))
    first = np.nan if settings.first_share is None else settings.first_share
    return np.where(np.isnan(standing.last_share), first, standing.last_share)
