-- One row: what the demo's payments truly bought, from the reductions that the simulator wrote to $truth.
with by_meter as (
    select meter_id, sum(amount) as paid, sum(true_reduction_kwh * price_per_kwh) as earned, any_value(responder) as responds
    from settlements
    inner join read_csv($truth, types = {meter_id: varchar}) using (event_id, meter_id)
    where status <> 'held'
    group by meter_id
)

select
    sum(earned) as earned_amount,
    sum(greatest(paid - earned, 0)) as overpaid_amount,
    sum(greatest(earned - paid, 0)) as underpaid_amount,
    avg(responds::integer) as responder_share
from by_meter
