-- One row per event with named resources, and per capacity period: what was committed, delivered and paid.
select
    'Energy' as kind, event_id as occasion, min(day) as day, count(*) as resources,
    count(*) filter (r.status = 'held') as held, bool_or(r.status = 'provisional') as provisional,
    sum(delivered_kwh) filter (r.status <> 'held' and committed_kwh > 0)
        / sum(committed_kwh) filter (r.status <> 'held') as delivery_ratio,
    sum(greatest(r.amount, 0)) as paid, -sum(least(r.amount, 0)) as charged
from resource_settlements as r
inner join events using (event_id)
group by event_id
union all
select
    'Capacity', concat(period_first, ' to ', period_last), period_last, count(*),
    count(*) filter (status = 'held'), bool_or(status = 'provisional'),
    sum(delivery_ratio * committed_kw) / sum(committed_kw) filter (delivery_ratio is not null),
    sum(greatest(amount, 0)), -sum(least(amount, 0))
from capacity_settlements
group by period_first, period_last
order by day desc, kind, occasion
