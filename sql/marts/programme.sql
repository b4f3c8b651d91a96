-- One row: the programme's clock and currency, and how far its readings reach.
select
    any_value(value ->> 'timezone') as timezone,
    any_value(value ->> 'interval_minutes')::integer as interval_minutes,
    any_value(value ->> 'currency') as currency,
    (select min(day) from days) as first_day,
    (select max(day) from days where verdict not in ('pending', 'unchecked')) as last_finished_day
from (select value from state where name = 'settings')
