"""Sentences that the explanations of several methods share."""

from cbl_assets.baselines.refusals import Refusals

UNUSED = "available, but no baseline could be made"


def refusal_steps(refusals: Refusals) -> tuple[str, ...]:
    """For one meter: why it has no baseline, or nothing if it has one."""
    reason = refusals.reasons()[0]
    return (f"There is no baseline ({reason}).",) if reason else ()
