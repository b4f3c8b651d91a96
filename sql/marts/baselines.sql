-- One row per event, participant, method and interval: the estimated load without the event, beside the metered load.
-- A meter that a method refused has no rows.
select
    b.event_id,
    k.meter_id,
    b.method,
    unnest(i.starts_at) as interval_start,
    unnest(b.baseline_kwh) as baseline_kwh,
    unnest(b.actual_kwh) as actual_kwh
from baselines as b
inner join meter_keys as k using (meter_key)
inner join event_intervals as i using (event_id)
