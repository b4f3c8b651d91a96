-- One row per event and resource: what is owed, or why it is held. A meter with no resource_id is its own resource,
-- and its amount is in `settlements` too. Events with no named resource and no commitment are left out.
with events_with_resources as (
    select distinct event_id
    from settlements
    where resource_id is not null or committed_kwh is not null or starts_with(reason, 'no_commitment')
)

select
    event_id,
    coalesce(s.resource_id, k.meter_id) as resource_id,
    s.committed_kwh,
    if(s.status = 'held', null, s.delivered_kwh + 0) as delivered_kwh,
    if(s.status = 'held', null, s.delivered_kwh + 0) / nullif(s.committed_kwh, 0) as delivery_ratio,
    money(s.amount) as amount,
    s.status,
    s.reason,
    s.meter_key is null as is_named,
    s.rule,
    s.price_per_kwh,
    s.zero_reason
from explained_settlements as s
inner join events_with_resources using (event_id)
inner join event_runs as r using (event_id)
left join meter_keys as k using (meter_key)
where s.meter_key is null or s.resource_id is null
order by r.day, event_id, 2
