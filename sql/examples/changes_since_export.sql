-- What has changed since the last `cbl export`?
-- One row per payment with unbilled entries: what billing has, what the next batch adds, and why.
-- A capacity payment has a period in place of an event.
select
    event_id,
    period_first,
    resource_id as payee,
    coalesce(sum(amount) filter (batch is not null), 0) as billed_amount,
    sum(amount) filter (batch is null) as unbilled_amount,
    sum(amount) as amount,
    string_agg(reason, '; ' order by entry_id) filter (batch is null) as why
from ledger
group by event_id, period_first, resource_id
having count(batch) < count(*)
order by max(entry_id)
