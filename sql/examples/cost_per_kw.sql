-- What did a kW cost in each event?
-- The kW are the mean delivery over the event by the paid method, so they carry its error: read them with the 90%
-- interval in `event_impacts`. Held meters and capacity payments are left out.
with delivered as (
    select event_id, sum(delivered_kwh) as delivered_kwh
    from settlements
    where status <> 'held'
    group by event_id
),

measured as (
    select e.*, d.delivered_kwh, d.delivered_kwh / ((epoch(e.ends_at) - epoch(e.starts_at)) / 3600) as delivered_kw
    from events as e
    inner join delivered as d using (event_id)
)

select
    event_id,
    day,
    status,
    amount,
    round(delivered_kw, 2) as delivered_kw,
    case when delivered_kw > 0 then round(amount / delivered_kw, 2) end as cost_per_kw,
    case when delivered_kwh > 0 then round(amount / delivered_kwh, 4) end as cost_per_kwh
from measured
order by day, starts_at, event_id
