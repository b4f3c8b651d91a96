-- One row per study, method and segment: baseline errors on the evaluation days. Methods are scored on the same
-- meter-days. Besides the users' segments there are `all` and one per cluster, such as `cluster 1`.
with by_segment as (
    select
        s.* exclude (segment),
        unnest(list_distinct(['all', nullif(s.segment, ''), 'cluster ' || p.cluster])) as segment,
        nullif(s.gross_load_kwh, 0) as load_kwh,
        sqrt(s.squared_error * s.intervals) / load_kwh as meter_rrmse,
        s.relative_error / nullif(s.nonzero_intervals, 0) as meter_are
    from meter_scores as s
    left join meter_profiles as p using (as_of, meter_key)
)

select
    as_of,
    method,
    segment,
    sum(meter_days)::bigint as meter_days,
    sum(served_days) / nullif(sum(possible_days), 0) as coverage,
    sum(absolute_error_kwh) / nullif(sum(intervals), 0) as mae_kwh,
    sum(error_kwh) / nullif(sum(intervals), 0) as bias_kwh,
    (mae_kwh + abs(bias_kwh)) / 2 as opi_kwh,
    sqrt(sum(squared_error) / nullif(sum(intervals), 0)) as rmse_kwh,
    sum(absolute_error_kwh) / sum(load_kwh) as nmae,
    sum(error_kwh) / sum(load_kwh) as relative_bias,
    median(meter_rrmse) as rrmse,
    median(meter_are) as are,
    median((meter_rrmse + abs(meter_are)) / 2) as relative_opi,
    sum(percentage_error) / nullif(sum(nonzero_intervals), 0) as mape,
    sum(intervals - nonzero_intervals)::bigint as zero_load_intervals,
    bool_and(comparable) as comparable,
    case
        when sum(possible_days) = 0 then 'no_readings: no meter has sound, actual readings on an evaluation day'
        when sum(served_days) = 0
            then coalesce(max(nullif(refusal, '')), 'no_baseline')
                || ': the method gave no baseline on any evaluation day'
        when sum(meter_days) = 0 then 'no_common_days: the other methods cover none of the meter-days that this one does'
        when sum(load_kwh) is null then 'no_load: the load was zero, so errors cannot be given as a share of it'
    end as note
from by_segment
inner join study_methods using (as_of, method)
group by as_of, method, segment
order by as_of, segment, opi_kwh, method
