-- One row per held payment: its cause, the amount at stake, and what clears it. A member that holds its
-- resource has a row too. A capacity payment has no event, and its day is the period's last.
select
    event_id, if(is_resource, null, h.meter_id) as meter_id, day, cause, reason,
    money(amount_at_stake) as amount_at_stake, clears_with, coalesce(h.resource_id, h.meter_id) as resource_id
from payment_holds as h
order by day, event_id, h.meter_id
