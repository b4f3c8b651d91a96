-- What has each segment been paid, and for how much reduction?
-- A named resource's members can be of several segments, so those resources have a row of their own. `delivered_kwh`
-- counts a turn-up's rise as a delivery, where `reduction_kwh` subtracts it. Capacity payments are left out.
with payments as (
    select
        if(s.resource_id = meter_id, nullif(m.segment, ''), '(named resources)') as segment,
        meter_id, s.status, s.amount, s.reduction_kwh, s.delivered_kwh, s.resource_id = meter_id as is_payment
    from settlements as s
    inner join meters as m using (meter_id)
    union all by name
    select '(named resources)' as segment, status, amount, true as is_payment
    from resource_settlements
    where is_named
)

select
    segment,
    count(distinct meter_id) as meters,
    coalesce(sum(amount) filter (status = 'settled'), 0) as settled_amount,
    coalesce(sum(amount) filter (status = 'provisional'), 0) as provisional_amount,
    count(*) filter (status = 'held' and is_payment) as held_payments,
    round(sum(reduction_kwh) filter (status <> 'held'), 1) as reduction_kwh,
    round(sum(delivered_kwh) filter (status <> 'held'), 1) as delivered_kwh
from payments
group by segment
order by settled_amount desc, segment
