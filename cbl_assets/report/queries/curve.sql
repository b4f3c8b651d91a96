-- One row per interval of an event: the paid baselines and the load, summed over the meters that are not held.
-- Meters are left out rather than joined in, and times are given as well as the id, so that little is read.
with left_out as (
    select s.meter_id, paying.method
    from settlements as s
    cross join (select unnest($methods) as method) as paying
    where s.event_id = $event_id and (s.status = 'held' or s.method <> paying.method)
),

totals as (
    select interval_start, sum(baseline_kwh) as baseline_kwh, sum(actual_kwh) as actual_kwh
    from baselines
    anti join left_out using (meter_id, method)
    where event_id = $event_id
        and list_contains($methods, method)
        and interval_start between ($day::date - 1)::timestamptz and ($day::date + $days::integer)::timestamptz
    group by interval_start
)

select strftime(interval_start, '%H:%M') as clock, baseline_kwh, actual_kwh
from totals
order by interval_start
