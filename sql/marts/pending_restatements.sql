-- One row per payment that an upgrade of cbl or of a library would change. It stays as booked until `cbl run --restate`.
select
    event_id,
    if(p.resource_id is null, p.meter_id, null) as meter_id,
    money(booked_amount) as booked_amount,
    money(current_amount) as current_amount,
    p.meter_id as resource_id
from pending_restatements as p
