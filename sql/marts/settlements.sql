-- One row per event and meter that took part: what is owed, or why it is held.
-- A member of a named resource has no amount of its own: see `resource_settlements`.
select
    s.event_id,
    k.meter_id,
    s.method,
    s.rule,
    s.baseline_kwh,
    s.actual_kwh,
    s.baseline_kwh - s.actual_kwh as reduction_kwh,
    money(s.amount) as amount,
    s.status,
    s.reason,
    s.reference_days,
    s.price_per_kwh,
    s.threshold_rate,
    s.p_value,
    leader.meter_id as group_id,
    s.group_baseline_kwh,
    s.group_actual_kwh,
    coalesce(s.resource_id, k.meter_id) as resource_id,
    s.delivered_kwh,
    s.zero_reason
from explained_settlements as s
inner join meter_keys as k using (meter_key)
left join meter_keys as leader on s.group_key = leader.meter_key
