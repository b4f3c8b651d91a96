"""The likeliest cause of a day's failed checks. Days with one cause get the same words, and are reported together."""

from collections.abc import Collection, Mapping

from cbl_assets.core.flags import Flag
from cbl_assets.quality.checks import DaySummary

_BY_FLAG = {
    Flag.SCALE_JUMP: "a wrong multiplier",
    Flag.DEAD: "zeros written in place of missing readings",
    Flag.STUCK: "one value written in place of missing readings",
    Flag.NEGATIVE: "a wrong sign, or a negative code for missing readings",
    Flag.CATCH_UP: "meters that were offline and then booked the missed energy at once",
    Flag.SPIKE: "missing-value codes or impossible values",
}
_BY_CHECK = {
    "meters_reporting": "a file that has not come, or was cut short",
    "completeness": "a file that was cut short, or has many gaps",
    "estimated_share": "estimates sent in place of readings",
    "total_load": "a wrong multiplier, or else a truly unusual day",
}


def likeliest_cause(
    day: DaySummary, failed: Collection[str], flagged: Mapping[Flag, int], interval_minutes: int
) -> tuple[str, Flag | None]:
    """The words, and the flag of the meters that show it. `flagged` counts the meters with each flag."""
    if day["reporting_meters"] == 0:
        return "no file has readings for the day", None
    commonest = max(_BY_FLAG, key=lambda flag: flagged.get(flag, 0)) if "flagged_meters" in failed else None
    if commonest == Flag.SCALE_JUMP:
        return _wrong_unit(day["off_scale_ratio"], interval_minutes) or _BY_FLAG[commonest], commonest
    if commonest:
        return _BY_FLAG[commonest], commonest
    unit = _wrong_unit(day["load_ratio"], interval_minutes) if "total_load" in failed else None
    return unit or next(words for check, words in _BY_CHECK.items() if check in failed), None


def _wrong_unit(load_ratio: float | None, interval_minutes: int) -> str | None:
    per_hour = 60 / interval_minutes
    units = {"Wh": (300, 6000), "MWh": (1 / 3000, 1 / 300), "kW": (max(0.75 * per_hour, 1.5), 1.3 * per_hour)}
    unit = next((unit for unit, (low, high) in units.items() if load_ratio and low < load_ratio < high), None)
    return unit and f'values in {unit} under a kWh heading, which unit = "{unit}" in a [[feeds.files]] entry corrects'
