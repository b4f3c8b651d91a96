-- The latest study's estimate of what the money bought, if it saw a payment.
select
    *,
    exists (select 1 from capacity_settlements) as has_capacity,
    exists (select 1 from events where status = 'provisional') as has_provisional,
    exists (select 1 from events where (settings ->> '$.settlement.curve') is not null) as on_curve
from spending
where as_of = (select max(as_of) from studies)
