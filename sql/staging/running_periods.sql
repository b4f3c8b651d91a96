-- One row per netting period that has not ended. It ends with a day that passed its checks, never with a blocked one.
select pool
from event_runs
where period_last is not null
group by pool
having greatest(max(period_last), max(last_day)) > (
    select coalesce(max(day), date '0001-01-01') from days where verdict in ('passed', 'released')
)
