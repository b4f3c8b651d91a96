-- One row per method: its total over the real events in which every method measured nearly all the same meters.
with shared_events as (
    select event_id
    from event_impacts
    group by event_id
    having count(*) = (select count(distinct method) from event_impacts) and min(meters) >= 0.95 * max(meters)
)

select
    method,
    count(*) as events,
    sum(reduction_kwh) as reduction_kwh,
    sum(reduction_kwh) / nullif(sum(abs(baseline_kwh)), 0) as reduction_share,
    count(*) filter (reduction_low_kwh > 0) as clear_events
from event_impacts
inner join shared_events using (event_id)
group by method
order by method
