-- What has each segment been paid, and for how much reduction?
with payments as (
    select nullif(m.segment, '') as segment, meter_id, s.status, s.amount, s.reduction_kwh
    from settlements as s
    inner join meters as m using (meter_id)
)

select
    segment,
    count(distinct meter_id) as meters,
    coalesce(sum(amount) filter (status = 'settled'), 0) as settled_amount,
    coalesce(sum(amount) filter (status = 'provisional'), 0) as provisional_amount,
    count(*) filter (status = 'held') as held_payments,
    round(sum(reduction_kwh) filter (status <> 'held'), 1) as reduction_kwh
from payments
group by segment
order by settled_amount desc, segment
