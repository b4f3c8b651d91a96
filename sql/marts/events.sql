-- One row per event: its times, the settings it was settled under, and its totals.
with listed as (
    select *, false as cancelled from events
    union all by name
    select * from former_events where cancelled
),

totals as (
    select
        event_id,
        count(meter_key) as meters,
        count(meter_key) filter (status = 'held') as held_meters,
        sum(amount) as amount
    from settlements
    group by event_id
)

select
    event_id,
    coalesce(e.kind, if(r.direction < 0, 'increase', 'reduce')) as kind,
    e.starts_at,
    e.ends_at,
    e.notified_at,
    coalesce(e.day, r.day) as day,
    case
        when r.closed then 'closed'
        when e.cancelled then 'cancelled'
        when e.kind in ('exclude', 'outage') then 'excluded'
        when r.event_id is null then 'waiting'
        when t.held_meters = t.meters then 'held'
        when r.provisional then 'provisional'
        else 'settled'
    end as status,
    terms.settings ->> '$.baseline.method' as method,
    terms.settings ->> '$.settlement.rule' as rule,
    r.price_per_kwh,
    r.period_first,
    r.period_last,
    coalesce(t.meters, 0) as meters,
    coalesce(t.held_meters, 0) as held_meters,
    money(t.amount) as amount,
    r.note,
    terms.settings,
    e.listed_id,
    array_to_string(e.zones, '|') as zone
from listed as e
full join event_runs as r using (event_id)
left join terms using (terms_id)
left join totals as t using (event_id)
order by day, e.starts_at, event_id
