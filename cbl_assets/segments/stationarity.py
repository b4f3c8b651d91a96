"""The augmented Dickey-Fuller test, for many series at once."""

import numpy as np

from cbl_assets.core.arrays import Floats

LAGS = 4
LEVEL = 0.01  # Zhou, Balandat and Tomlin (2016), section II
_MIN_ROWS = 72
_NEGLIGIBLE = 1e-12

# MacKinnon (1994): polynomials in the statistic whose value is the normal quantile of p, for a regression with a
# constant. Outside the range they turn back, and p is as good as 0 or 1.
_LOWER_TAIL = (2.1659, 1.4412, 0.038269)
_UPPER_TAIL = (1.7339, 0.93202, -0.12745, -0.010368)
_TAILS_MEET = -1.61
_RANGE = (-18.83, 2.74)


def dickey_fuller(series: Floats) -> Floats:
    """The t statistic of each row, with a constant and four lagged differences. Equations that touch a NaN are dropped.

    NaN with under 72 equations, and for a series that is constant or that its lags foretell exactly.
    """
    statistic = np.full(len(series), np.nan)
    if series.shape[1] <= LAGS + _MIN_ROWS:
        return statistic
    products = _cross_products(series)
    rows, squares = products[:, 0, 0], np.diagonal(products, axis1=1, axis2=2)
    varied = np.flatnonzero((rows >= _MIN_ROWS) & (squares > _NEGLIGIBLE * rows[:, None]).all(axis=1))
    lengths = np.sqrt(squares[varied])
    cosines = products[varied] / lengths[:, :, None] / lengths[:, None, :]
    solvable = np.linalg.eigvalsh(cosines)[:, 0] > _NEGLIGIBLE
    # With the level and then the change last, the Cholesky factor ends with the level's effect and the residual's size.
    effect, residual = np.linalg.cholesky(cosines[solvable])[:, -1, -2:].T
    statistic[varied[solvable]] = effect / residual * np.sqrt(rows[varied[solvable]] - (LAGS + 2))
    return statistic


def _cross_products(series: Floats) -> Floats:
    """Per series, the sums of products of: 1, the lagged changes, the last level and the change."""
    change = np.diff(series)
    length = change.shape[1]
    lagged = [change[:, LAGS - lag : length - lag] for lag in range(LAGS + 1)]
    gaps = np.isnan(change)
    complete = ~np.logical_or.reduce([gaps[:, LAGS - lag : length - lag] for lag in range(LAGS + 1)])
    terms = np.zeros((len(series), LAGS + 3, length - LAGS))
    terms[:, 0] = complete
    for position, term in enumerate([*lagged[1:], series[:, LAGS:-1], lagged[0]], start=1):
        np.copyto(terms[:, position], term, where=complete)
    return np.asarray(terms @ terms.transpose(0, 2, 1))


def dickey_fuller_p(statistic: Floats) -> Floats:
    """The chance of a statistic as low as this from a series with a unit root."""
    from numpy.polynomial.polynomial import polyval
    from scipy.special import ndtr

    within = np.clip(statistic, *_RANGE)
    return np.asarray(ndtr(np.where(within <= _TAILS_MEET, polyval(within, _LOWER_TAIL), polyval(within, _UPPER_TAIL))))
