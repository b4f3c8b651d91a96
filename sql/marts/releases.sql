-- One row per `cbl release`: who accepted a blocked day, or a meter's flagged day or held payment, and why.
select r.day, k.meter_id, r.checks, r.why, r.released_by, r.released_at
from releases as r
left join meter_keys as k using (meter_key)
order by r.released_at, r.day
