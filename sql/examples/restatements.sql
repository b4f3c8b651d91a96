-- Which events were corrected after their first booking, why, and by how much?
with corrections as (
    select event_id, reason, recorded_at::date as recorded_on, entry_id, meter_id, amount
    from ledger
    where reason <> 'settled'
)

select
    recorded_on,
    event_id,
    reason,
    count(distinct meter_id) as meters,
    sum(greatest(amount, 0)) as added_amount,
    sum(least(amount, 0)) as taken_back_amount,
    sum(amount) as net_amount
from corrections
group by recorded_on, event_id, reason
order by max(entry_id) desc
