-- One row per payment that an upgrade of cbl or of a library would change. It stays as booked until `cbl run --restate`.
select
    event_id,
    meter_id,
    money(booked_amount) as booked_amount,
    money(current_amount) as current_amount
from pending_restatements
