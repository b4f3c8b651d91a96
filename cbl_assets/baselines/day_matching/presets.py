"""Market rules as settings. They are modelled on operators' summaries and third-party code, not on the tariffs."""

from typing import Any, NamedTuple


class Preset(NamedTuple):
    source: str
    settings: dict[str, Any]


_WITHIN_A_FIFTH = {"adjustment_min": 0.8, "adjustment_max": 1.2}
_CAPPED_RATIO = {"adjustment": "ratio", "adjustment_start_hours": 4, "adjustment_end_hours": 1, **_WITHIN_A_FIFTH}


PRESETS = {
    "pjm": Preset(
        "modelled on PJM's baseline with its symmetric additive adjustment",
        {
            "x": 4,
            "y": 5,
            "lookback_days": 45,
            "low_use_share": 0.25,
            "fallback": "highest_event_days",
            "non_working": {"x": 2, "y": 3, "day_types": "saturday_sunday"},
            "adjustment": "additive",
            "adjustment_start_hours": 4,
            "adjustment_end_hours": 1,
        },
    ),
    "caiso": Preset(
        "modelled on the California ISO's 10-in-10 baseline",
        {"y": 10, "lookback_days": 45, "fallback": "highest_event_days", "non_working": {"y": 4}, **_CAPPED_RATIO},
    ),
    "nyiso": Preset(
        "modelled on the New York ISO's average-day baseline",
        {
            "x": 5,
            "y": 10,
            "lookback_days": 30,
            "skip_day_before_event": True,
            "low_use_share": 0.25,
            "low_use_of": "peak",
            "non_working": {
                "x": 2,
                "y": 3,
                "day_types": "same_weekday",
                "skip_day_before_event": False,
                "low_use_share": 0,
            },
            # The optional weather-sensitive form, which `adjustment = "ratio"` turns on.
            "adjustment_start_hours": 4,
            "adjustment_end_hours": 2,
            **_WITHIN_A_FIFTH,
        },
    ),
    "iso_ne": Preset(
        "modelled on ISO New England's 10-of-10 baseline",
        {
            "y": 10,
            "lookback_days": 30,
            "non_working": {"y": 5, "lookback_days": 42},
            "adjustment": "additive",
            "adjustment_start_hours": 0.25,  # widened to a whole interval
            "adjustment_end_hours": 0,
        },
    ),
    "ercot": Preset(
        "modelled on ERCOT's middle 8-of-10 baseline",
        {
            "select": "mid",
            "x": 8,
            "y": 10,
            "rank_by": "day",
            "adjustment": "ratio",
            "adjustment_start_hours": 3,
            "adjustment_end_hours": 1,
        },
    ),
    "ieso": Preset(
        "modelled on the Ontario IESO's high 15 of 20 baseline",
        {"x": 15, "y": 20, "rank_by": "interval", **_CAPPED_RATIO},
    ),
    "aemo": Preset(
        "modelled on the Australian Energy Market Operator's 10-of-10 baseline",
        {"y": 10, "lookback_days": 50, "non_working": {"y": 4}, **_CAPPED_RATIO},
    ),
    "gb_bl01": Preset(
        "modelled on Great Britain's BL01 baseline",
        {"y": 10, "lookback_days": 60, "non_working": {"select": "mid", "x": 2, "y": 4, "rank_by": "day"}},
    ),
    "kpx": Preset(
        "modelled on the Korea Power Exchange's mid 6 of 10, as in Park et al. (2015) eq. 16",
        {"select": "mid", "x": 6, "y": 10, "weights": (0.25, 0.20, 0.15, 0.15, 0.15, 0.10)},
    ),
    "weather_match": Preset(
        "modelled on the four-day weather-matching baseline used in California",
        {"x": 4, "y": "all", "lookback_days": 90, "rank_by": "temperature"},
    ),
}
