"""Why a payment is held, by its code, in words that finish "This payment is on hold because"."""

HOLDS = {
    "missing_readings": "some meter readings for the event have not arrived",
    "estimated_readings": "some meter readings for the event are estimates, not real readings",
    "insufficient_history": "there are too few ordinary days before the event to work out the usual use",
    "no_weather": "the temperatures needed to work out the usual use have not arrived",
    "no_controls": "there are too few similar meters outside the programme to compare with",
    "no_same_day_readings": "the meter readings for the hours before the event have not arrived",
    "dead_meter": "the meter read zero all day, which needs checking",
    "stuck_meter": "the meter gave the same reading all day, which needs checking",
    "scale_jump_meter": "the day's readings are far from the meter's usual size, which needs checking",
    "day_blocked": "the day's meter data failed its quality checks",
    "day_pending": "the day's meter data has not all arrived",
    "no_period": "the event is not in any payment period yet",
    "no_evidence": "there are too few earlier days to tell a saving from ordinary ups and downs",
    "no_threshold_rate": "the margin that a saving must exceed has not been set yet",
}
