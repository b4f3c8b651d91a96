"""Numbers such as -9999, which a meter system writes where it has no reading."""

import numpy as np

from cbl_assets.core.arrays import Floats

_NINES = [999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 99999.99, 999999, 9999999]
_LARGEST_INTEGERS = [2**15 - 1, 2**15, 2**16 - 1, 2**24 - 1, 2**31 - 1, 2**31, 2**32 - 1]
# A code is converted like any reading: from kW over a half or a quarter of an hour, or from Wh.
_TO_KWH = [1, 1 / 2, 1 / 4, 1 / 1000]
_CONVERTED = np.outer([*_NINES, *_LARGEST_INTEGERS], _TO_KWH).ravel()
_CODES = _CONVERTED[_CONVERTED > 9]  # smaller ones are everyday readings
_BY_SIGN = {1: _CODES.round(5), -1: np.append(_CODES, [99, 99.9, 99.99, 8888, 7777]).round(5)}
_STANDS_OUT = 1.5


def without_codes(kwh: Floats) -> Floats:
    """Days x intervals, with NaN for each code. The same array if there is none.

    A site can use exactly 999 kWh, so a number is a code only if it also stands out from the rest of its day.
    """
    for sign, codes in _BY_SIGN.items():
        large = np.flatnonzero(kwh >= codes.min() if sign > 0 else kwh <= -codes.min())
        rows = np.unique(large[np.isin(np.abs(kwh.flat[large]).round(5), codes)] // kwh.shape[1])
        if len(rows):
            size = sign * kwh[rows]
            listed = np.isin(size.round(5), codes)
            largest_other = np.fmax.reduce(np.where(listed, 0, size), axis=1, keepdims=True)
            kwh = kwh.copy()
            kwh[rows] = np.where(listed & (size > _STANDS_OUT * largest_other), np.nan, kwh[rows])
    return kwh
