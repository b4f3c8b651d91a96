# Dagster's instance settings. cbl copies this file into each programme's warehouse/dagster/.

# Meter data is personal data: nothing is reported home.
telemetry:
  enabled: false
nux:
  enabled: false

# The warehouse has one writer. Its file lock is the guarantee; the pool makes runs queue instead of waiting on it.
concurrency:
  pools:
    granularity: run
    default_limit: 1

run_monitoring:
  enabled: true
  start_timeout_seconds: 300
  free_slots_after_run_end_seconds: 60

# Assets report through the event log. Capturing stdout would cost two more processes per run.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager

retention:
  sensor:
    purge_after_days:
      skipped: 1
      failure: 30
      success: -1
