-- One row per time of day, in hours from midnight: the mean load in kW of the events with the commonest kind and hours.
with traced as (
    select event_id, e.day, (e.kind, e.starts_at::timestamp::time, epoch(e.ends_at) - epoch(e.starts_at)) as hours
    from events as e
    semi join event_profiles using (event_id)
),

commonest as (
    select hours from traced group by hours order by count(*) desc, hours limit 1
)

select
    (epoch(p.interval_start::timestamp) - epoch(t.day::timestamp)) / 3600 as hour,
    count(distinct event_id) as events,
    bool_or(p.in_event) as in_event,
    avg(p.baseline_kwh) * 60 / (select interval_minutes from programme) as baseline_kw,
    avg(p.actual_kwh) * 60 / (select interval_minutes from programme) as actual_kw
from event_profiles as p
inner join traced as t using (event_id)
inner join commonest using (hours)
where p.baseline_kwh is not null
group by hour
order by hour
