-- One row per meter and interval: the validated value beside what the feed said.
with intervals as (
    select
        k.meter_id,
        d.starts_at,
        d.interval_minutes,
        unnest(range(m.intervals)) as position,
        unnest(m.kwh) as kwh,
        unnest(coalesce(m.reported_kwh, m.kwh)) as reported_kwh,
        unnest(m.partial_kwh) as partial_kwh,
        unnest(m.quality) as code
    from meter_days as m
    inner join meter_keys as k using (meter_key)
    inner join days as d using (day)
)

select
    meter_id,
    make_timestamptz(epoch_us(starts_at) + position * interval_minutes * 60000000) as interval_start,
    kwh,
    coalesce(reported_kwh, partial_kwh) as reported_kwh,
    case coalesce(code, 0) when 0 then 'actual' when 3 then 'missing' else 'estimated' end as quality
from intervals
