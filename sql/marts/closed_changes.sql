-- One row per closed event or capacity period and payee whose amount would now be different. None of this is booked.
select
    event_id,
    if(c.resource_id is null, c.meter_id, null) as meter_id,
    money(booked_amount) as booked_amount,
    money(current_amount) as current_amount,
    c.meter_id as resource_id,
    period_first,
    period_last
from closed_changes as c
