"""Market rules as settings. Most are modelled on operators' summaries and third-party code, not on the tariffs."""

from typing import Any, NamedTuple


class Preset(NamedTuple):
    source: str
    settings: dict[str, Any]
    rule_text: bool = False  # checked against a copy of the market's own rules


_WITHIN_A_FIFTH = {"adjustment_min": 0.8, "adjustment_max": 1.2}
_CAPPED_RATIO = {"adjustment": "ratio", "adjustment_start_hours": 4, "adjustment_end_hours": 1, **_WITHIN_A_FIFTH}
_ONCE_A_DAY_IF_METERED = {"adjustment_later_events": "first", "adjustment_missing": "skip"}
_BL01_NON_WORKING = {"select": "mid", "x": 2, "y": 4, "rank_by": "day"}
_BL01 = {"y": 10, "lookback_days": 60, "non_working": _BL01_NON_WORKING | {"min_days": "all"}}
_KPX = "the Korea Power Exchange's market rules of February 2024, annex 28"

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
        "Great Britain's BL01, unadjusted as for a supplier's sessions (Elexon, Baselining Methodology v3.0)",
        _BL01,
        rule_text=True,
    ),
    "gb_bl01_adjusted": Preset(
        "Great Britain's BL01, adjusted as for an operator's dispatch (Elexon, Baselining Methodology v3.0)",
        # The three hours before gate closure, which is an hour before the start.
        _BL01
        | _ONCE_A_DAY_IF_METERED
        | {"adjustment": "additive", "adjustment_start_hours": 4, "adjustment_end_hours": 1},
        rule_text=True,
    ),
    "kpx": Preset(
        "Park et al. (2015) eq. 16, not the Korean market's own rule (kpx_mid_6_of_10): "
        "it pays 21% more on London's homes",
        {"select": "mid", "x": 6, "y": 10, "weights": (0.25, 0.20, 0.15, 0.15, 0.15, 0.10)},
    ),
    "kpx_mid_6_of_10": Preset(
        f"Mid 6/10 in {_KPX}",
        {"select": "mid", "x": 6, "y": 10, "rank_by": "hour", "lookback_like_days": 20, **_ONCE_A_DAY_IF_METERED},
        rule_text=True,
    ),
    "kpx_max_4_of_5": Preset(
        f"modelled on Max 4/5 in {_KPX}, of which only the ranking by hour was checked",
        {"x": 4, "y": 5, "rank_by": "hour", **_ONCE_A_DAY_IF_METERED},
    ),
    "hydro_quebec": Preset(
        "Hydro-Québec's winter credit (2026 rates, articles 2.58 to 2.64)",
        {
            "select": "mid",
            "x": 3,
            "y": 5,
            "rank_by": "hour",
            "adjustment": "additive",
            "adjustment_morning_start_hours": 5,
            "adjustment_start_hours": 4,
            "adjustment_end_hours": 2,
            "adjustment_limit": 2,
            "adjustment_limit_above_kwh": 40,
        },
        rule_text=True,
    ),
    "weather_match": Preset(
        "modelled on the four-day weather-matching baseline used in California",
        {"x": 4, "y": "all", "lookback_days": 90, "rank_by": "temperature"},
    ),
}

# Presets that have since been corrected, as release 1.0 had them. Its events keep these until they are restated.
FIRST_EDITION = {"gb_bl01": _BL01 | {"non_working": _BL01_NON_WORKING}}
