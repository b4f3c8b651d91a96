-- One row per event and interval of its day: the load of the meters called, beside the yardstick of `event_shifts`.
with intervals as (
    select
        event_id,
        unnest(t.starts_at) as interval_start,
        unnest(t.baseline_kwh) as baseline_kwh,
        unnest(t.actual_kwh) as actual_kwh,
        i.starts_at[1] as first_start,
        i.starts_at[-1] as last_start
    from event_traces as t
    inner join event_intervals as i using (event_id)
)

select
    event_id,
    interval_start,
    baseline_kwh,
    actual_kwh,
    interval_start between first_start and last_start as in_event
from intervals
order by event_id, interval_start
