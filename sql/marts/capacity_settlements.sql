-- One row per capacity period and resource: price_per_kw x quantity_kw x share, or why it is held.
select
    period_first,
    period_last,
    resource_id,
    committed_kw,
    delivered_kw,
    delivery_ratio,
    money(amount) as amount,
    status,
    reason,
    basis,
    events,
    called_hours,
    price_per_kw,
    quantity_kw,
    share,
    case
        when amount is distinct from 0 then null
        when basis = 'committed' and committed_kw = 0 then 'nothing_committed'
        when price_per_kw = 0 then 'zero_price'
        when called_hours = 0 or basis = 'committed' and delivery_ratio is null then 'not_called'
        when delivered_kw <= 1e-9 then 'no_delivery'
        when share = 0 then 'under_curve'
        else 'rounds_to_zero'
    end as zero_reason
from capacity_settlements
order by period_first, resource_id
