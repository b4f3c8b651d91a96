-- One row per method and rule that real events were paid by.
select
    method,
    rule,
    coalesce(sum(amount) filter (status = 'settled'), 0) as settled,
    coalesce(sum(amount) filter (status = 'provisional'), 0) as provisional
from (
    select method, rule, amount, status from settlements
    union all
    select e.method, r.rule, r.amount, r.status from resource_settlements as r inner join events as e using (event_id)
    where is_named
)
where status <> 'held'
group by method, rule
order by method, rule
