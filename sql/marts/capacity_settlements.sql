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
    share
from capacity_settlements
order by period_first, resource_id
