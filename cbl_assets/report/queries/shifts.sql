-- One row: the totals of the events that asked for less, where both of their sides are known.
select
    count(*) as events,
    sum(s.reduction_kwh) as reduction_kwh,
    sum(s.before_kwh) as before_kwh,
    sum(s.after_kwh) as after_kwh,
    sum(s.net_kwh) as net_kwh,
    sqrt(sum(s.before_spread_kwh ^ 2)) as before_spread_kwh,
    sqrt(sum(s.after_spread_kwh ^ 2)) as after_spread_kwh
from event_shifts as s
inner join events as e using (event_id)
where s.net_kwh is not null and e.kind = 'reduce'
