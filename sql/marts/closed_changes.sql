-- One row per closed event and meter whose amount would now be different. None of this is booked.
select
    event_id,
    meter_id,
    money(booked_amount) as booked_amount,
    money(current_amount) as current_amount
from closed_changes
