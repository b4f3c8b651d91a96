-- One row per event: the reduction, the extra load in the four hours on each side, and the energy saved in all. They
-- are measured against a yardstick that reads nothing of the event's day, whatever method is paid.
select
    event_id,
    t.meters,
    t.reduction_kwh,
    t.before_kwh,
    t.after_kwh,
    t.reduction_kwh - t.before_kwh - t.after_kwh as net_kwh,
    t.before_spread_kwh,
    t.after_spread_kwh,
    t.before_hours,
    t.after_hours
from event_traces as t
order by event_id
