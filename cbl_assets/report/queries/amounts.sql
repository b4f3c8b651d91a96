-- One row per method and rule that real events were paid by.
select
    method,
    rule,
    coalesce(sum(amount) filter (status = 'settled'), 0) as settled,
    coalesce(sum(amount) filter (status = 'provisional'), 0) as provisional
from settlements
where status <> 'held'
group by method, rule
order by method, rule
