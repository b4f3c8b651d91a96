-- One row: what the demo paid, beside the true reductions that the simulator wrote to $truth.
select
    count(distinct meter_id) as meters, count(distinct event_id) as events, mode(method) as method, mode(rule) as rule,
    sum(amount) as paid, sum(true_reduction_kwh * price_per_kwh) as earned, sum(if(responder, 0, amount)) as for_nothing
from settlements inner join read_csv($truth, types = {meter_id: varchar}) using (event_id, meter_id)
where status <> 'held'
