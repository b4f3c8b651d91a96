-- One row per booking, never changed or removed. A correction is a new entry, so the ledger sums to the settled amounts.
select
    l.entry_id,
    l.event_id,
    l.meter_id,
    money(l.amount) as amount,
    l.reason,
    l.recorded_at,
    l.resource_id,
    l.kind,
    l.period_first,
    l.period_last,
    b.batch
from ledger_entries as l
left join batches as b on l.entry_id between b.first_entry_id and b.last_entry_id
order by l.entry_id
