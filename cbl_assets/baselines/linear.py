"""Many small ridge regressions at once. Leading axes count the regressions."""

import numpy as np

from cbl_assets.core.arrays import Floats

_JITTER = 1e-10


def solve_ridge(gram: Floats, moments: Floats, penalty: Floats | float) -> Floats:
    """Coefficients (... x terms x targets) from X'X (... x terms x terms) and X'y (... x terms x targets).

    `penalty` is a number, or one per term. An all-zero column gets the coefficient 0, even with no penalty.
    """
    terms = np.arange(gram.shape[-1])
    diagonal = gram[..., terms, terms] * (1 + _JITTER) + penalty
    penalised = gram.astype(np.float64)
    penalised[..., terms, terms] = np.where(diagonal > 0, diagonal, 1)
    return np.asarray(np.linalg.solve(penalised, moments))
