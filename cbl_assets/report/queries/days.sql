-- One row per day of the last twelve calendar months that have readings.
select
    day,
    case
        when any_value(verdict) in ('blocked', 'crashed') then 'blocked'
        when any_value(verdict) in ('released', 'pending') then any_value(verdict)
        when bool_or(outcome in ('failed', 'crashed')) then 'warning'
        else 'passed'
    end as standing,
    string_agg(detail, '; ' order by check_name) filter (outcome in ('failed', 'crashed')) as detail
from data_quality
where day >= (select date_trunc('month', max(day)) - interval 11 month from data_quality)
group by day
order by day
