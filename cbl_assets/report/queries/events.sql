-- One row per event to be paid, oldest first, over the meters that are not held. Times are local.
-- In a turn-up event, the reduction and its interval are those of the increase.
-- Where `auto` pays by several methods their intervals are added, as if they all erred the same way.
with by_method as (
    select
        event_id, method, count(*) as meters, sum(baseline_kwh) as baseline_kwh, sum(actual_kwh) as actual_kwh
    from settlements
    where status <> 'held'
    group by event_id, method
),

margins as (
    select
        event_id, method, m.meters, m.baseline_kwh, m.actual_kwh, i.error_days,
        if(m.meters = i.meters, 1, abs(m.baseline_kwh / nullif(i.baseline_kwh, 0))) as share,
        share * (i.reduction_kwh - i.reduction_low_kwh) as below_kwh,
        share * (i.reduction_high_kwh - i.reduction_kwh) as above_kwh
    from by_method as m
    left join event_impacts as i using (event_id, method)
),

totals as (
    select
        event_id,
        list(method order by method) as methods,
        sum(baseline_kwh) as baseline_kwh,
        sum(actual_kwh) as actual_kwh,
        min(error_days) as error_days,
        if(count(below_kwh) = count(*), sum(below_kwh), null) as below_kwh,
        if(count(above_kwh) = count(*), sum(above_kwh), null) as above_kwh
    from margins
    group by event_id
)

select
    event_id, e.day, e.starts_at::timestamp as starts_at, e.ends_at::timestamp as ends_at,
    epoch(e.ends_at) - epoch(e.starts_at) as seconds,
    e.status, e.method, e.rule, e.meters, e.held_meters, e.amount,
    t.methods, t.baseline_kwh, t.actual_kwh, t.error_days,
    e.kind = 'increase' as turn_up,
    if(turn_up, -1, 1) * (t.baseline_kwh - t.actual_kwh) as reduction_kwh,
    reduction_kwh - if(turn_up, t.above_kwh, t.below_kwh) as low_kwh,
    reduction_kwh + if(turn_up, t.below_kwh, t.above_kwh) as high_kwh
from events as e
left join totals as t using (event_id)
where e.kind in ('reduce', 'increase')
order by e.day, e.starts_at, event_id
