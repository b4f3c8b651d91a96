-- One row per study and cut-off: the predictability of the sampled participants' summed load, beside that of a single
-- participant (Schwarz et al., table 1).
with single as (
    select as_of, avg(predictability_12h) as at_12_hours, avg(predictability_24h) as at_24_hours
    from meter_profiles
    where role = 'participant'
    group by as_of
)

select
    as_of,
    t.cut_off_hours,
    t.meters,
    t.predictability as total_predictability,
    if(t.cut_off_hours = 12, s.at_12_hours, s.at_24_hours) as meter_predictability
from total_predictability as t
left join single as s using (as_of)
order by as_of, cut_off_hours
