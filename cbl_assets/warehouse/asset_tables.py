"""The tables that each asset writes, of those that a mart can read."""

# meter_keys and the like are left out: they never change what they have said.
WRITTEN_BY = {
    "feed_files": ("feed_files", "quarantined", "file_releases"),
    "events": ("events", "former_events"),
    "meters": ("meters", "enrolments"),
    "replies": ("replies",),
    "prices": ("prices",),
    "commitments": ("commitments",),
    "supplied_baselines": ("supplied_baselines",),
    "day_quality": ("days", "day_checks", "day_causes", "releases"),
    "baselines": (
        "baselines",
        "event_intervals",
        "event_models",
        "method_totals",
        "error_bands",
        "event_traces",
        "method_fits",
        "gaming_flags",
        "absent_resources",
    ),
    "settlements": (
        "settlements",
        "explained_settlements",
        "event_runs",
        "terms",
        "closed_changes",
        "payment_holds",
        "pending_restatements",
        "period_clusters",
    ),
    "capacity_settlements": ("capacity_settlements", "capacity_periods", "closed_changes", "payment_holds"),
    "ledger": ("ledger", "ledger_entries", "batches"),
    "proxy_days": ("studies", "proxy_days"),
    "method_trials": (
        "study_methods",
        "meter_scores",
        "payment_trials",
        "threshold_trials",
        "meter_trials",
        "trial_totals",
    ),
    "meter_profiles": (
        "meter_profiles",
        "elbow_curve",
        "shape_dictionary",
        "total_predictability",
        "pattern_accuracy",
        "window_sweep",
        "map_units",
        "map_validity",
    ),
    "group_accuracy": ("group_accuracy",),
    "responders": ("responders", "method_responders"),
    "spending": ("spending", "meter_spending", "spending_options"),
    "alerts": ("alerts",),
}
# Where it is not the first of those.
_MAIN_TABLES = {
    "readings": "meter_days",
    "weather": "weather_days",
    "day_quality": "day_checks",
    "proxy_days": "proxy_days",
    "method_trials": "meter_scores",
}


def main_table(asset: str) -> str | None:
    """The table whose rows and columns stand for the asset in Dagster's UI."""
    return _MAIN_TABLES.get(asset) or next(iter(WRITTEN_BY.get(asset, ())), None)
