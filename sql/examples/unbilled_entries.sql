-- What will the next `cbl export` bill?
-- `meters` counts a named resource as one. Capacity payments have no event.
select event_id, count(*) as entries, count(distinct coalesce(meter_id, resource_id)) as meters, sum(amount) as amount
from ledger
where batch is null
group by event_id
order by min(entry_id)
