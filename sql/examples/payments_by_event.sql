-- What did each event cost, and what reduction was measured?
with totals as (
    select
        event_id,
        count(*) filter (amount > 0) as paid_meters,
        sum(reduction_kwh) filter (status <> 'held') as reduction_kwh
    from settlements
    group by event_id
)

select
    event_id, e.day, e.status, e.method, e.rule, e.meters, t.paid_meters, e.held_meters, e.amount,
    round(t.reduction_kwh, 1) as reduction_kwh,
    round(if(t.reduction_kwh > 0, e.amount / t.reduction_kwh, null), 2) as cost_per_kwh
from events as e
left join totals as t using (event_id)
where e.kind = 'reduce'
order by e.day, e.starts_at, event_id
