-- One row per event and method: the total reduction, with a 90% interval of the true one, in kWh and kW, and
-- what it cost. Held meters are left out.
with totals as (
    select
        event_id,
        method,
        sum(meters)::bigint as meters,
        sum(baseline_kwh) as baseline_kwh,
        sum(actual_kwh) as actual_kwh,
        sum(gross_baseline_kwh) as gross_kwh
    from method_totals
    group by event_id, method
    having sum(meters) > 0
),

by_interval as (
    select event_id, method, position, sum(direction * kwh) as kwh
    from (
        select
            event_id, method, unnest(interval_reduction_kwh) as kwh,
            generate_subscripts(interval_reduction_kwh, 1) as position
        from method_totals
    )
    inner join event_runs using (event_id)
    group by event_id, method, position
),

clock as (
    select 60 // (value ->> 'interval_minutes')::integer as per_hour from state where name = 'settings'
),

-- An event shorter than an hour is its own peak.
peaks as (
    select event_id, method, max(kw) as kw
    from (
        select
            a.event_id, a.method, avg(b.kwh) * any_value(per_hour) as kw, count(*) as intervals,
            max(count(*)) over (partition by a.event_id, a.method) as most_intervals
        from by_interval as a
        cross join clock
        inner join by_interval as b
            on (a.event_id, a.method) = (b.event_id, b.method) and b.position - a.position between 0 and per_hour - 1
        group by a.event_id, a.method, a.position
    )
    where intervals = most_intervals
    group by event_id, method
),

costs as (
    select event_id, sum(amount)::double as amount from settlements group by event_id
)

select
    event_id,
    method,
    t.meters,
    t.baseline_kwh,
    t.actual_kwh,
    t.baseline_kwh - t.actual_kwh as reduction_kwh,
    t.baseline_kwh - t.actual_kwh - b.high_error * t.gross_kwh as reduction_low_kwh,
    t.baseline_kwh - t.actual_kwh - b.low_error * t.gross_kwh as reduction_high_kwh,
    b.error_days,
    m.input_hash as model_hash,
    r.direction * (t.baseline_kwh - t.actual_kwh) * clock.per_hour / len(i.starts_at) as mean_kw,
    p.kw as peak_hour_kw,
    if(mean_kw > 0, c.amount / mean_kw, null) as cost_per_kw,
    c.amount / nullif(greatest(r.direction * (s.reduction_kwh - s.before_kwh - s.after_kwh), 0), 0) as cost_per_net_kwh
from totals as t
cross join clock
left join event_runs as r using (event_id)
left join event_intervals as i using (event_id)
left join event_traces as s using (event_id)
left join costs as c using (event_id)
left join peaks as p using (event_id, method)
left join error_bands as b using (event_id, method)
left join event_models as m using (event_id, method)
order by event_id, method
