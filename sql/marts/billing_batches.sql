-- One row per batch that `cbl export` has made: a run of ledger entries, each billed once.
select
    b.batch,
    b.first_entry_id,
    b.last_entry_id,
    b.last_entry_id - b.first_entry_id + 1 as entries,
    money(b.amount) as amount,
    b.created_at
from batches as b
order by b.batch
