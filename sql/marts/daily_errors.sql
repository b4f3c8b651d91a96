-- One row per study, method and evaluation day: the error of the participants' summed baseline, and its place in that
-- method's distribution (Park et al., eq. 17 and 18, figs. 8 to 16). The meter-days are those of `accuracy`.
with intervals as (
    select
        as_of,
        method,
        day,
        sum(meters)::bigint as meters,
        sum(baseline_millionths - load_millionths) / 1e6 as error_kwh,
        sum(load_millionths) / 1e6 as load_kwh
    from trial_totals
    group by as_of, method, day, "interval"
),

daily as (
    select
        as_of,
        method,
        day,
        max(meters) as meters,
        round(sqrt(avg(error_kwh * error_kwh)), 6) as rmse_kwh,
        round(avg(abs(error_kwh / nullif(load_kwh, 0))), 9) as mape
    from intervals
    where meters > 0
    group by as_of, method, day
)

select
    as_of,
    method,
    day,
    meters,
    rmse_kwh,
    mape,
    cume_dist() over (partition by as_of, method order by rmse_kwh) as cumulative_share
from daily
order by as_of, method, day
