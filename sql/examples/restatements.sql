-- Which events were corrected after their first booking, why, and by how much?
-- `meters` counts a named resource as one.
with corrections as (
    select event_id, reason, recorded_at::date as recorded_on, entry_id, amount,
        coalesce(meter_id, resource_id) as payee
    from ledger
    where reason <> 'settled'
)

select
    recorded_on,
    event_id,
    reason,
    count(distinct payee) as meters,
    sum(greatest(amount, 0)) as added_amount,
    sum(least(amount, 0)) as taken_back_amount,
    sum(amount) as net_amount
from corrections
group by recorded_on, event_id, reason
order by max(entry_id) desc
