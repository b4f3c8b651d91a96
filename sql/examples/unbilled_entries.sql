-- What will the next `cbl export` bill?
select event_id, count(*) as entries, count(distinct meter_id) as meters, sum(amount) as amount
from ledger
where batch is null
group by event_id
order by min(entry_id)
