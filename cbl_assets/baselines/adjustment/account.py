"""One meter's adjustment in words."""

from cbl_assets.baselines.adjustment.evidence import Adjustment, SameDay, TemperatureSlope
from cbl_assets.baselines.adjustment.rule import AdjustmentRule
from cbl_assets.baselines.extrapolation import held_back
from cbl_assets.baselines.history import History
from cbl_assets.baselines.recent_days import event_total
from cbl_assets.core.arrays import Floats


def adjustment_steps(history: History, rule: AdjustmentRule, kwh: Floats, adjustment: Adjustment | None) -> list[str]:
    if adjustment is None:
        cause = "Earlier events or the notice" if history.cut < history.start else "Earlier events"
        no_window = f"{cause} left no window for the adjustment on this day or the day before, so none is made."
        return [no_window] if rule.reads_event_day else []
    evidence, uncapped, applied = adjustment.evidence, adjustment.uncapped[0], adjustment.applied[0]
    steps = ["An event came earlier that day, and its adjustment is used again."] if adjustment.reused else []
    if isinstance(evidence, SameDay):
        if not evidence.intervals[0]:
            hours = evidence.window.describe(history.window.clock)
            return [*steps, f"Readings from {hours} are missing, so no adjustment is made."]
        steps += _same_day_steps(history, evidence, adjustment.is_ratio)
    elif isinstance(evidence, TemperatureSlope):
        steps = _temperature_steps(evidence)
    if applied != uncapped:
        limit = f"{applied:.4f}" if adjustment.is_ratio else f"{applied:+.4f} kWh"
        steps.append(f"The method limits that to {limit}.")
    before, after = event_total(history, kwh[0]), event_total(history, adjustment.apply(kwh)[0])
    shift = f"{'-' if applied < 0 else '+'} {len(history.window.slots)} × {abs(applied):.4f}"
    change = f"× {applied:.4f}" if adjustment.is_ratio else shift
    return [*steps, f"The adjusted baseline is {before:.3f} {change} = {after:.3f} kWh."]


def _same_day_steps(history: History, evidence: SameDay, is_ratio: bool) -> list[str]:
    window, actual, expected = evidence.window, evidence.actual_kwh[0], evidence.expected_kwh[0]
    intervals = evidence.intervals[0]
    steps = ["An earlier event lay in the adjustment window, so the window moved before it."] if window.moved else []
    steps += ["The window ends at the notice, since later load may not be read."] if window.at_notice else []
    part = f" (the {intervals} of {window.intervals} intervals with a reading)" if intervals < window.intervals else ""
    steps.append(
        f"From {window.describe(history.window.clock)}{part} the meter used {actual:.3f} kWh, "
        f"against {expected:.3f} kWh expected in those hours from the earlier days."
    )
    if not is_ratio:
        shift = evidence.shift_kwh[0]
        return [*steps, f"That is ({actual:.3f} - {expected:.3f}) / {intervals} = {shift:+.4f} kWh an interval."]
    if not evidence.has_ratio[0]:
        return [*steps, "The earlier days' use is not positive, so the ratio is 1."]
    return [*steps, f"The ratio is {actual:.3f} / {expected:.3f} = {evidence.ratio[0]:.4f}."]


def _temperature_steps(evidence: TemperatureSlope) -> list[str]:
    slope, today, counted = evidence.slope_kwh_per_c[0], evidence.today_c[0], evidence.counted_c[0]
    held = [] if counted == today else [held_back("day's mean", f"{today:.2f} °C", f"{counted:.2f} °C")]
    return [
        f"On reference days, peak use changed by {slope:+.4f} kWh for each °C of mean temperature.",
        f"The day's mean was {today:.2f} °C; that of the days averaged was {evidence.usual_c[0]:.2f} °C.",
        *held,
        f"That is {slope:.4f} × ({counted:.2f} - {evidence.usual_c[0]:.2f}) = {evidence.shift_kwh[0]:+.4f} kWh "
        "an interval.",
    ]
