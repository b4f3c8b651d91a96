-- One row per ledger entry, as users see it: a named resource's has no meter, and a meter is its own resource.
select
    entry_id,
    event_id,
    if(l.resource_id is null, l.meter_id, null) as meter_id,
    amount,
    reason,
    recorded_at,
    l.meter_id as resource_id,
    if(event_id is null, 'capacity', 'energy') as kind,
    period_first,
    period_last
from ledger as l
