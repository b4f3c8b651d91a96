"""From an event to its baselines, amounts and ledger entries."""
