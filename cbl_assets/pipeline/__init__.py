"""The work of each asset, and the planner that says what is stale."""
