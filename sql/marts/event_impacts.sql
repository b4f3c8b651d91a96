-- One row per event and method: the total reduction, with a 90% interval from the method's own portfolio errors on
-- recent days without events. Held meters are left out.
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
)

select
    event_id,
    method,
    t.meters,
    t.baseline_kwh,
    t.actual_kwh,
    t.baseline_kwh - t.actual_kwh as reduction_kwh,
    reduction_kwh - b.high_error * t.gross_kwh as reduction_low_kwh,
    reduction_kwh - b.low_error * t.gross_kwh as reduction_high_kwh,
    b.error_days,
    m.input_hash as model_hash
from totals as t
left join error_bands as b using (event_id, method)
left join event_models as m using (event_id, method)
order by event_id, method
