-- What did each event cost, and what reduction was measured?
-- The reduction is the paid method's, and so carries its error: read it with its 90% interval, and compare the other
-- methods in `event_impacts`, before dividing an amount by it. An event paid by several methods has no interval here.
with totals as (
    select
        event_id,
        count(*) filter (coalesce(s.amount, r.amount) > 0) as paid_meters,
        sum(reduction_kwh) filter (s.status <> 'held') as reduction_kwh
    from settlements as s
    left join (from resource_settlements where is_named) as r using (event_id, resource_id)
    group by event_id
)

select
    event_id, e.day, e.status, e.method, e.rule, e.meters, t.paid_meters, e.held_meters, e.amount,
    round(t.reduction_kwh, 1) as reduction_kwh,
    round(i.reduction_low_kwh, 1) as reduction_low_kwh,
    round(i.reduction_high_kwh, 1) as reduction_high_kwh
from events as e
left join totals as t using (event_id)
left join event_impacts as i using (event_id, method)
where e.kind in ('reduce', 'increase')
order by e.day, e.starts_at, event_id
