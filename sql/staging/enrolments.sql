-- One row per enrolment of each meter seen in any feed. A meter's enrolments do not overlap.
-- Without a meters file, a meter takes part from its first reading.
with meters_file as (
    select count(loaded_at) > 0 as given from feed_files where kind = 'meters'
)

select
    k.meter_key,
    k.meter_id,
    k.draw,
    k.first_day,
    case when f.given then coalesce(r.role, 'unlisted') else 'participant' end as role,
    r.segment,
    r.station_id,
    r.zone,
    r.resource_id,
    r.baseline_kw,
    r.replaces,
    case when f.given then coalesce(r.enrolled_from, date '0001-01-01') else k.first_day end as enrolled_from,
    coalesce(r.enrolled_to, date '9999-12-31') as enrolled_to,
    r.next_from is null as is_latest
from meter_keys as k
left join roster as r using (meter_key)
cross join meters_file as f
