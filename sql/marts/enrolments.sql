-- One row per span of days for which a meter is enrolled.
select
    meter_id,
    role,
    segment,
    station_id,
    nullif(enrolled_from, date '0001-01-01') as enrolled_from,
    nullif(enrolled_to, date '9999-12-31') as enrolled_to,
    zone,
    coalesce(resource_id, meter_id) as resource_id,
    baseline_kw,
    replaces
from enrolments
where role <> 'unlisted'
