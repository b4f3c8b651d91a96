"""Which payments are held for an operator's review, and in what words."""

from collections.abc import Mapping

import numpy as np

from cbl_assets.core.arrays import Bools, Ints, Texts
from cbl_assets.core.flags import DOUBTS, Flag
from cbl_assets.quality.payment_checks import PAYMENT_CHECKS, Claim, is_rebound

Released = Mapping[str, Ints]  # by the name of a flag or a payment check, the keys of the meters released from it

_ADVICE = "review it, then see `cbl release --meter`"


def flag_name(flag: Flag) -> str:
    return str(flag.name).lower()


def doubted_days(claim: Claim, flags: Ints) -> Texts:
    """Per meter None, or the doubt on the event's own days. `flags` are those that have not been released."""
    holds = np.full(len(flags), None, object)
    for flag, words in DOUBTS.items():
        rows = np.flatnonzero(flags & flag.value)
        if flag == Flag.CATCH_UP:
            rows = rows[~is_rebound(claim.some(rows))]
        # Against a stated baseline, an export that comes only in events is what the programme pays for.
        if flag != Flag.NEGATIVE or claim.from_history:
            holds[rows] = f"{flag_name(flag)}_meter: {words}; {_ADVICE}"
    return holds


def failed_checks(claim: Claim, keys: Ints, released: Released) -> Texts:
    """Per meter None, or the first payment check that it fails and has not been released from."""
    holds = np.full(len(keys), None, object)
    for code, check in reversed(list(PAYMENT_CHECKS.items())):
        answered = _among(keys, released, [code, *map(flag_name, check.answered_by)])
        holds[check.fails(claim) & ~answered] = f"{code}: {check.words}; {_ADVICE}"
    return holds


def _among(keys: Ints, released: Released, names: list[str]) -> Bools:
    return np.isin(keys, [key for name in names for key in released.get(name, ())])
