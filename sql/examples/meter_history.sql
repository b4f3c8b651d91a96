-- What has one meter been paid, event by event? (The best-paid meter; see --show to name another.)
with chosen as (
    -- For another meter: select 'its id' as meter_id
    select meter_id
    from settlements
    group by meter_id
    order by sum(amount) desc nulls last, meter_id
    limit 1
),

booked as (
    select event_id, sum(amount) as booked_amount
    from ledger
    inner join chosen using (meter_id)
    group by event_id
)

select
    meter_id, event_id, e.day,
    round(s.baseline_kwh, 3) as baseline_kwh,
    round(s.actual_kwh, 3) as actual_kwh,
    s.amount, b.booked_amount, s.status, s.reason
from settlements as s
inner join chosen using (meter_id)
inner join events as e using (event_id)
left join booked as b using (event_id)
order by e.day, e.starts_at, event_id
