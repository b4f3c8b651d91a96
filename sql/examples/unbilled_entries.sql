-- What will the next `cbl export` bill?
with billed as (
    select coalesce(max(last_entry_id), 0) as last_entry_id
    from billing_batches
)

select event_id, count(*) as entries, count(distinct meter_id) as meters, sum(amount) as amount
from ledger
where entry_id > (select last_entry_id from billed)
group by event_id
order by min(entry_id)
