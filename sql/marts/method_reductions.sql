-- One row per study, method and measure: how the participants' reductions in `method_responders` are spread (Zhou et
-- al., figs. 3 and 4).
with measured as (
    select
        as_of,
        method,
        unnest(['mean_reduction_kwh', 'shift_kwh', 'mpr']) as measure,
        unnest([mean_reduction_kwh, shift_kwh, mpr]) as amount
    from method_responders
)

select
    as_of,
    method,
    measure,
    count(*) as meters,
    quantile_cont(amount, 0.05) as percentile_5,
    quantile_cont(amount, 0.25) as percentile_25,
    quantile_cont(amount, 0.5) as percentile_50,
    quantile_cont(amount, 0.75) as percentile_75,
    quantile_cont(amount, 0.95) as percentile_95
from measured
where amount is not null
group by as_of, method, measure
order by as_of, measure, method
